// Decodes the stored JPEG tiles that a crop touches into one plane for each component.

import type { JpegTiles } from '../../codec/abstract-decoder.js';
import { areaOf, type Size, sameSize } from '../../image/index.js';
import { decodeToPlanes } from '../../native/turbo-decoder.js';
import { PIXELS_PER_TURN } from '../../pixels/planes/limits.js';
import type { Plane, Workspace } from '../../pixels/planes/workspace.js';
import { yieldToOthers } from '../../support/async.js';
import { borrow, giveBack } from '../../support/spare-buffers.js';
import { standaloneTile, type TileHeader, tileHeaderOf } from './tile-header.js';

/** Tiles checked to be of one size and sampling, because TurboJPEG writes as many pixels as a header declares. */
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

const ONE_BY_ONE = 0x11;
export const ONE_PIXEL: Size = { width: 1, height: 1 };
export const FOUR_PIXELS: Size = { width: 2, height: 2 };
/** How many pixels a chroma sample covers, by the sampling byte of the first component. */
const CHROMA_COVERAGE = new Map<number, Size>([
  [ONE_BY_ONE, ONE_PIXEL],
  [0x21, { width: 2, height: 1 }],
  [0x22, FOUR_PIXELS],
]);

/** Checks the headers of a block of tiles. Undefined unless all have the expected size and the same sampling. */
export function blockOf(tiles: JpegTiles, streams: readonly Buffer[], grid: Size): TileBlock | undefined {
  const { tileSize, channels } = tiles;
  const headers = streams.map((stream) => tileHeaderOf(tiles, stream)).filter((header) => header !== undefined);
  if (streams.length !== areaOf(grid) || headers.length < streams.length) return undefined;
  const sampling = headers[0]!.components[0]!.sampling;
  const chroma = CHROMA_COVERAGE.get(sampling);
  if (!chroma || (channels === 1 && chroma !== ONE_PIXEL)) return undefined;
  const fits = (header: TileHeader) =>
    header.channels === channels &&
    sameSize(header.size, tileSize) &&
    header.components.every((component, index) => component.sampling === (index === 0 ? sampling : ONE_BY_ONE));
  return headers.every(fits) ? { streams, headers, grid, tileSize, channels, chroma } : undefined;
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
    const jpeg = standaloneTile(headers[index]!, streams[index]!, borrow);
    const isSound = decodeToPlanes()!(jpeg, { memory: workspace.bytes, planes: places, size: tileSize });
    giveBack([jpeg]);
    if (!isSound) return undefined;
    if ((index + 1) % tilesPerTurn === 0) await yieldToOthers(signal);
  }
  return planes;
}
