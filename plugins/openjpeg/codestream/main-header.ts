import type { ByteRange, Size } from '../../../src/plugin.js';
import { checkPageSize, type FileWindow } from '../../../src/plugin-unstable.js';
import { boundsOf, cellAt, cellsTouching, countOf, type GridBounds, overlap, shift } from '../bounds.js';
import { corrupt, tooLarge, unsupported } from '../errors.js';
import { JP2_LIMITS } from '../limits.js';
import { type Coding, type Progression, readCoding, readProgressions } from './coding.js';
import { bodiesOf, joinBodies, MARKER, readSegments } from './markers.js';

export interface ImageComponent {
  readonly precision: number;
  readonly signed: boolean;
  /** The distance between the component's samples on the reference grid. */
  readonly dx: number;
  readonly dy: number;
}

/** Coordinates are on the reference grid, where the image need not start at 0, 0. */
export interface TileGrid {
  readonly image: GridBounds;
  readonly tileOrigin: { readonly x: number; readonly y: number };
  readonly tileSize: Size;
  readonly components: readonly ImageComponent[];
}

export interface MainHeader extends TileGrid {
  readonly coding: Coding;
  readonly progressions: readonly Progression[];
  /** The CAP segment of HTJ2K. */
  readonly capabilities: Buffer | undefined;
  readonly comments: readonly string[];
  /** The TLM segments, which list the length of each tile-part. */
  readonly tileLengths: readonly Buffer[];
  /** The data of the PPM segments, which hold the packet headers of every tile. */
  readonly packedHeaders: Buffer | undefined;
  /** Where the first tile-part starts and the codestream ends. */
  readonly tilesStart: number;
  readonly end: number;
}

/** In a SIZ segment, the components follow two bytes of capabilities, eight 4-byte numbers and a 2-byte count. */
const SIZ_COMPONENTS_AT = 36;
const SIZ_COMPONENT_BYTES = 3;
/** A tile's number has two bytes. */
const MAX_TILES = 65_535;
/** A CAP segment has four bytes of flags, and two bytes for each flag that is set. */
const CAP_BYTES = 68;
const KEPT_COMMENTS = 8;
const KEPT_COMMENT_BYTES = 4096;

/** The columns and rows of the tiles that part of the reference grid touches. */
export function tilesIn({ tileOrigin, tileSize }: TileGrid, bounds: GridBounds): GridBounds {
  return cellsTouching(shift(bounds, -tileOrigin.x, -tileOrigin.y), tileSize.width, tileSize.height);
}

export function tileBounds({ image, tileOrigin, tileSize }: TileGrid, column: number, row: number): GridBounds {
  return overlap(image, shift(cellAt(column, row, tileSize.width, tileSize.height), tileOrigin.x, tileOrigin.y));
}

export const tileCount = (grid: TileGrid) => countOf(tilesIn(grid, grid.image));

function readComponents(siz: Buffer): ImageComponent[] {
  const count = siz.readUInt16BE(SIZ_COMPONENTS_AT - 2);
  if (count === 0 || siz.length < SIZ_COMPONENTS_AT + count * SIZ_COMPONENT_BYTES)
    throw corrupt('its list of components is incomplete');
  if (count > JP2_LIMITS.components) throw tooLarge(`over ${JP2_LIMITS.components} components`);
  return Array.from({ length: count }, (_, index) => {
    const [depth = 0, dx = 0, dy = 0] = siz.subarray(SIZ_COMPONENTS_AT + index * SIZ_COMPONENT_BYTES);
    const precision = (depth & 0x7f) + 1;
    if (dx === 0 || dy === 0) throw corrupt("a component's sampling is not valid");
    if (precision > JP2_LIMITS.precision) throw unsupported(`${precision} bits a sample`);
    return { precision, signed: depth >= 0x80, dx, dy };
  });
}

function readTileGrid(siz: Buffer | undefined): TileGrid {
  if (!siz || siz.length < SIZ_COMPONENTS_AT) throw corrupt('it states no size');
  const field = (index: number) => siz.readUInt32BE(2 + index * 4);
  const tileSize = { width: field(4), height: field(5) };
  const tileOrigin = { x: field(6), y: field(7) };
  const [right, bottom, left, top] = [field(0), field(1), field(2), field(3)];
  checkPageSize({ width: right - left, height: bottom - top });
  if (Math.max(right, bottom) >= 2 ** 30) throw tooLarge('an origin over a billion pixels from the corner');
  if (tileOrigin.x > left || tileOrigin.y > top || tileSize.width === 0 || tileSize.height === 0) {
    throw corrupt('its tile grid is not valid');
  }
  const image = boundsOf(left, top, right, bottom);
  const grid = { image, tileSize, tileOrigin, components: readComponents(siz) };
  const first = tilesIn(grid, image);
  if (first.x0 !== 0 || first.y0 !== 0 || !(countOf(first) <= MAX_TILES)) throw corrupt('its tile grid is not valid');
  return grid;
}

export async function readMainHeader(source: FileWindow, { offset, length }: ByteRange): Promise<MainHeader> {
  const end = offset + length;
  if ((await source.exactly(offset, 2)).readUInt16BE(0) !== MARKER.SOC) throw corrupt('its codestream has no start');
  const { segments, offset: tilesStart } = await readSegments(source, offset + 2, end, MARKER.SOT);
  const grid = readTileGrid(bodiesOf(segments, MARKER.SIZ)[0]);
  // A comment that begins with 1 is Latin text, and any other is binary.
  const texts = bodiesOf(segments, MARKER.COM).filter((body) => body[0] === 0 && body[1] === 1);
  return {
    ...grid,
    coding: readCoding(segments, grid.components.length),
    progressions: readProgressions(segments),
    capabilities: bodiesOf(segments, MARKER.CAP)[0]?.subarray(0, CAP_BYTES),
    comments: texts.slice(0, KEPT_COMMENTS).map((body) => body.toString('latin1', 2, KEPT_COMMENT_BYTES)),
    tileLengths: bodiesOf(segments, MARKER.TLM),
    packedHeaders: joinBodies(segments, MARKER.PPM),
    tilesStart,
    end,
  };
}
