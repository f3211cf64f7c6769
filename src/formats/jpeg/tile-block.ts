// Decodes the stored JPEG tiles that a crop touches into one plane for each component.

import type { JpegTiles } from '../../codec/abstract-decoder.js';
import { areaOf, type Size, sameSize } from '../../image/index.js';
import { decodeToPlanes } from '../../native/turbo-decoder.js';
import { PIXELS_PER_TURN } from '../../pixels/planes/limits.js';
import type { Plane, Workspace } from '../../pixels/planes/workspace.js';
import { yieldToOthers } from '../../support/async.js';
import { borrow, giveBack } from '../../support/spare-buffers.js';
import { ownCopy, startsWith } from './bytes.js';
import { frameOf, readHeader } from './segments.js';
import { standaloneTile } from './turbo.js';

/** Tiles that are all of one size and sampling. TurboJPEG writes whatever a header declares, so that has been checked. */
export interface TileBlock {
  readonly streams: readonly Buffer[];
  readonly headers: readonly TileHeader[];
  /** How many tiles there are across and down. */
  readonly grid: Size;
  readonly tileSize: Size;
  readonly channels: number;
  /** How many pixels a chroma sample covers. */
  readonly chroma: Size;
}

interface TileHeader {
  /** The header as the tile stores it. */
  readonly stored: Buffer;
  /** The header with the shared tables, which makes a whole JPEG of the coded data. */
  readonly whole: Buffer;
  readonly chroma: Size;
}

const ONE_BY_ONE = 0x11;
export const ONE_PIXEL: Size = { width: 1, height: 1 };
export const FOUR_PIXELS: Size = { width: 2, height: 2 };
/** How many pixels a chroma sample covers, by the sampling byte of the first component. */
const CHROMA_COVERAGE = new Map<number | undefined, Size>([
  [ONE_BY_ONE, ONE_PIXEL],
  [0x21, { width: 2, height: 1 }],
  [0x22, FOUR_PIXELS],
]);

/** The tiles of a level nearly always have the same header, so the last one read is kept. */
const lastHeaders = new WeakMap<JpegTiles, TileHeader>();

/** Checks the headers of a block of tiles. Undefined unless all have the expected size and the same sampling. */
export function blockOf(tiles: JpegTiles, streams: readonly Buffer[], grid: Size): TileBlock | undefined {
  const headers: TileHeader[] = [];
  for (const stream of streams) {
    const last = lastHeaders.get(tiles);
    const header = last && startsWith(stream, last.stored) ? last : readTileHeader(tiles, stream);
    if (!header || header.chroma !== (headers[0] ?? header).chroma) return undefined;
    if (header !== last) lastHeaders.set(tiles, header);
    headers.push(header);
  }
  if (headers.length !== areaOf(grid)) return undefined;
  return { streams, headers, grid, tileSize: tiles.tileSize, channels: tiles.channels, chroma: headers[0]!.chroma };
}

function readTileHeader(tiles: JpegTiles, stream: Buffer): TileHeader | undefined {
  const { channels, tileSize } = tiles;
  const header = readHeader(stream);
  const frame = frameOf(header);
  if (!header || frame?.components.length !== channels || !sameSize(frame.size, tileSize)) return undefined;
  const [sampling, ...ofChroma] = frame.components.map((component) => component.sampling);
  if (ofChroma.some((byte) => byte !== ONE_BY_ONE)) return undefined;
  const chroma = CHROMA_COVERAGE.get(sampling);
  if (!chroma || (channels === 1 && chroma !== ONE_PIXEL)) return undefined;
  const stored = stream.subarray(0, header.length);
  return { stored: ownCopy([stored]), whole: ownCopy([standaloneTile(tiles, header, stored)]), chroma };
}

/** Decodes each tile straight into its place. Undefined if one of them is damaged. */
export async function decodeBlock(
  workspace: Workspace,
  { streams, headers, grid, tileSize, channels, chroma }: TileBlock,
  signal: AbortSignal | undefined,
): Promise<Plane[] | undefined> {
  const sizes = [ONE_PIXEL, chroma, chroma]
    .slice(0, channels)
    .map((covered) => ({ width: tileSize.width / covered.width, height: tileSize.height / covered.height }));
  const planes = sizes.map(({ width, height }) => workspace.plane(grid.width * width, grid.height * height));
  const tilesPerTurn = Math.ceil(PIXELS_PER_TURN / areaOf(tileSize));
  for (let index = 0; index < streams.length; index++) {
    const [column, row] = [index % grid.width, Math.floor(index / grid.width)];
    const places = planes.map(({ offset, stride }, plane) => ({
      offset: offset + row * sizes[plane]!.height * stride + column * sizes[plane]!.width,
      stride,
    }));
    const jpeg = wholeJpeg(streams[index]!, headers[index]!);
    const isSound = decodeToPlanes()!(jpeg, { memory: workspace.bytes, planes: places, size: tileSize });
    giveBack([jpeg]);
    if (!isSound) return undefined;
    if ((index + 1) % tilesPerTurn === 0) await yieldToOthers(signal);
  }
  return planes;
}

function wholeJpeg(stream: Buffer, { stored, whole }: TileHeader): Buffer {
  const jpeg = borrow(whole.length + stream.length - stored.length);
  jpeg.set(whole);
  stream.copy(jpeg, whole.length, stored.length);
  return jpeg;
}
