import { type ByteRange, checkPageSize, type Size } from '../../../src/plugin.js';
import { type Bounds, cellAt, cellsTouching, countOf, heightOf, overlap, shift, widthOf } from '../bounds.js';
import { corrupt, tooLarge, unsupported } from '../errors.js';
import { JP2_LIMITS } from '../limits.js';
import type { ReadAhead } from '../read-ahead.js';
import { type Coding, type Progression, readCoding, readProgressions } from './coding.js';
import { bodiesOf, joinBodies, MARKER, readSegments } from './markers.js';

export interface Component {
  readonly precision: number;
  /** The distance between its samples on the reference grid. */
  readonly dx: number;
  readonly dy: number;
}

/** Coordinates are on the reference grid, where the image need not start at 0, 0. */
export interface Layout {
  readonly image: Bounds;
  readonly tileOrigin: { readonly x: number; readonly y: number };
  readonly tileSize: Size;
  readonly components: readonly Component[];
}

export interface MainHeader extends Layout {
  readonly coding: Coding;
  readonly progressions: readonly Progression[];
  /** The CAP segment of HTJ2K. */
  readonly capabilities: Buffer | undefined;
  readonly comments: readonly string[];
  /** The TLM segments. */
  readonly tileLengths: readonly Buffer[];
  /** The data of the PPM segments. */
  readonly packedHeaders: Buffer | undefined;
  /** Where the first tile-part starts and the codestream ends. */
  readonly tilesStart: number;
  readonly end: number;
}

/** The columns and rows of the tiles that part of the reference grid touches. */
export function tilesIn({ tileOrigin, tileSize }: Layout, bounds: Bounds): Bounds {
  return cellsTouching(shift(bounds, -tileOrigin.x, -tileOrigin.y), tileSize.width, tileSize.height);
}

export function tileBounds({ image, tileOrigin, tileSize }: Layout, column: number, row: number): Bounds {
  return overlap(image, shift(cellAt(column, row, tileSize.width, tileSize.height), tileOrigin.x, tileOrigin.y));
}

export const tileCount = (layout: Layout) => countOf(tilesIn(layout, layout.image));

function readComponents(siz: Buffer): Component[] {
  const count = siz.readUInt16BE(34);
  if (count === 0 || siz.length < 36 + count * 3) throw corrupt('its list of components is incomplete');
  if (count > JP2_LIMITS.components) throw tooLarge(`over ${JP2_LIMITS.components} components`);
  return Array.from({ length: count }, (_, index) => {
    const [depth = 0, dx = 0, dy = 0] = siz.subarray(36 + index * 3);
    const precision = (depth & 0x7f) + 1;
    if (dx === 0 || dy === 0) throw corrupt("a component's sampling is not valid");
    if (precision > JP2_LIMITS.precision) throw unsupported(`${precision} bits a sample`);
    return { precision, dx, dy };
  });
}

function readLayout(siz: Buffer | undefined): Layout {
  if (!siz || siz.length < 36) throw corrupt('it states no size');
  const field = (index: number) => siz.readUInt32BE(2 + index * 4);
  const image = { x1: field(0), y1: field(1), x0: field(2), y0: field(3) };
  const tileSize = { width: field(4), height: field(5) };
  const tileOrigin = { x: field(6), y: field(7) };
  checkPageSize({ width: widthOf(image), height: heightOf(image) });
  if (Math.max(image.x1, image.y1) >= 2 ** 30) throw tooLarge('an origin over a billion pixels from the corner');
  const layout = { image, tileSize, tileOrigin, components: readComponents(siz) };
  const first = tilesIn(layout, image);
  if (first.x0 !== 0 || first.y0 !== 0 || !(countOf(first) <= 65_535)) throw corrupt('its tile grid is not valid');
  return layout;
}

export async function readMainHeader(source: ReadAhead, { offset, length }: ByteRange): Promise<MainHeader> {
  const end = offset + length;
  if ((await source.from(offset, 2)).readUInt16BE(0) !== MARKER.SOC) throw corrupt('its codestream has no start');
  const { segments, offset: tilesStart } = await readSegments(source, offset + 2, end, MARKER.SOT);
  const layout = readLayout(bodiesOf(segments, MARKER.SIZ)[0]);
  const texts = bodiesOf(segments, MARKER.COM).filter((body) => body[0] === 0 && body[1] === 1);
  return {
    ...layout,
    coding: readCoding(segments, layout.components.length),
    progressions: readProgressions(segments),
    capabilities: bodiesOf(segments, MARKER.CAP)[0]?.subarray(0, 68),
    comments: texts.slice(0, 8).map((body) => body.toString('latin1', 2, 4096)),
    tileLengths: bodiesOf(segments, MARKER.TLM),
    packedHeaders: joinBodies(segments, MARKER.PPM),
    tilesStart,
    end,
  };
}
