import { areaOf, fitsIn, type Region, type Size, sameSize, tilesTouching } from '../../image/index.js';
import { giveBack } from '../../support/spare-buffers.js';
import type { JpegTiles } from '../abstract-decoder.js';
import type { Curve } from '../planes/filters.js';
import { obstacleToKernels, PIXELS_BETWEEN_RESTS, rest } from '../planes/limits.js';
import type { Span } from '../planes/weights.js';
import { type Plane, Workspace } from '../planes/workspace.js';
import { frameSize, isFrame, readHeader } from './stored/segments.js';
import { encodeJpeg, type JpegOptions, standaloneTile, withProfile } from './turbo.js';
import { type PlaneCodec, planeCodec } from './turbo-planes.js';

export interface Scaling extends JpegOptions {
  /** In pixels of the level. */
  readonly crop: Region;
  readonly target: Size;
  readonly curve: Curve;
  readonly signal?: AbortSignal | undefined;
}

/** The tiles that a crop touches, each made into a whole JPEG. */
interface TileBlock {
  readonly jpegs: readonly Buffer[];
  /** How many tiles there are across and down. */
  readonly grid: Size;
  readonly tileSize: Size;
  /** For each component, how many pixels one of its samples covers. */
  readonly coverage: readonly Size[];
}

/** A larger tile would hold the event loop for too long. */
const MAX_TILE = { width: 1024, height: 1024 };
/** The side of the largest group of JPEG blocks. A tile that ended inside a group would spill into its neighbour. */
const GROUP_SIDE = 16;

/** Where a frame header gives the number of components, and the sampling factors of each. */
const COMPONENT_COUNT_AT = 5;
const SAMPLING_AT = [7, 10, 13] as const;
/** A sampling byte holds the factor across in its high half, and the factor down in its low half. */
const ONE_BY_ONE = 0x11;
const ONE_PIXEL = { width: 1, height: 1 };
const FOUR_PIXELS = { width: 2, height: 2 };
/** How many pixels a chroma sample covers, by the sampling byte of the first component. */
const CHROMA_COVERAGE = new Map<number, Size>([
  [ONE_BY_ONE, ONE_PIXEL],
  [0x21, { width: 2, height: 1 }],
  [0x22, FOUR_PIXELS],
]);

/** Why tiles of this size cannot be scaled here from `crop` to `target`, if they cannot. */
export function obstacleToScaling(tile: Size, crop: Region, target: Size): string | undefined {
  const isOdd = !fitsIn(tile, MAX_TILE) || tile.width % GROUP_SIDE !== 0 || tile.height % GROUP_SIDE !== 0;
  const readPixels = areaOf(tilesTouching(crop, tile)) * areaOf(tile);
  return isOdd ? 'the tiles have an odd size' : obstacleToKernels(crop, target, readPixels);
}

/**
 * A reduced JPEG of part of a level, resampled in the components that its tiles are stored in. Undefined where that
 * cannot be done, damaged tiles included: the general route then gives the picture, or names the fault.
 */
export async function scaleJpegTiles(tiles: JpegTiles, scaling: Scaling): Promise<Buffer | undefined> {
  const { crop, target, signal } = scaling;
  const codec = planeCodec();
  if (!codec || obstacleToScaling(tiles.tileSize, crop, target)) return undefined;
  const grid = tilesTouching(crop, tiles.tileSize);
  const streams = await tiles.read(grid);
  const block = blockOf(tiles, streams, grid);
  giveBack(streams);
  if (!block) return undefined;

  return Workspace.use(async (workspace) => {
    await rest(signal);
    const planes = await decodeBlock(workspace, codec, block, signal);
    if (!planes) return undefined;
    const halveChroma = planes.length === 3 && !tiles.rgb && scaling.subsampling === '4:2:0';
    const scaled = scalePlanes(workspace, planes, block, scaling, halveChroma);
    await rest(signal);
    if (tiles.rgb && scaled.length === 3) {
      const data = interleave(workspace, scaled, target);
      return encodeJpeg({ ...target, channels: 3, data, profile: tiles.profile }, scaling);
    }
    const jpeg = codec.encode(workspace, scaled, target, scaling);
    return jpeg && withProfile(jpeg, tiles.profile);
  });
}

/** TurboJPEG writes whatever a tile's header declares, so every tile has to have the expected size and one sampling. */
function blockOf(tiles: JpegTiles, streams: readonly Buffer[], grid: Size): TileBlock | undefined {
  if (streams.length !== areaOf(grid)) return undefined;
  const { channels, tileSize } = tiles;
  const jpegs: Buffer[] = [];
  let firstSampling: number | undefined;
  for (const stream of streams) {
    const header = readHeader(stream);
    const [frame, secondFrame] = header?.segments.filter(isFrame) ?? [];
    if (!header || !frame || secondFrame || !sameSize(frameSize(frame), tileSize)) return undefined;
    if (frame.body[COMPONENT_COUNT_AT] !== channels) return undefined;
    const [sampling, ...ofChroma] = SAMPLING_AT.slice(0, channels).map((at) => frame.body[at]);
    firstSampling ??= sampling;
    if (sampling !== firstSampling || ofChroma.some((byte) => byte !== ONE_BY_ONE)) return undefined;
    jpegs.push(standaloneTile(tiles, header, stream));
  }
  const chroma = CHROMA_COVERAGE.get(firstSampling ?? 0);
  if (!chroma || (channels === 1 && chroma !== ONE_PIXEL)) return undefined;
  return { jpegs, grid, tileSize, coverage: [ONE_PIXEL, chroma, chroma].slice(0, channels) };
}

/** Decodes each tile straight into its place in one plane for each component. */
async function decodeBlock(
  workspace: Workspace,
  codec: PlaneCodec,
  { jpegs, grid, tileSize, coverage }: TileBlock,
  signal: AbortSignal | undefined,
): Promise<Plane[] | undefined> {
  const components = coverage.map((covered) => {
    const [width, height] = [tileSize.width / covered.width, tileSize.height / covered.height];
    return { width, height, ...workspace.plane(grid.width * width, grid.height * height) };
  });
  const tilesBetweenRests = Math.ceil(PIXELS_BETWEEN_RESTS / areaOf(tileSize));
  for (const [index, jpeg] of jpegs.entries()) {
    const [column, row] = [index % grid.width, Math.floor(index / grid.width)];
    const places = components.map(({ offset, stride, width, height }) => ({
      offset: offset + row * height * stride + column * width,
      stride,
    }));
    if (!codec.decode(workspace, jpeg, tileSize, places)) return undefined;
    if ((index + 1) % tilesBetweenRests === 0) await rest(signal);
  }
  return components;
}

/** Takes each component straight from the sampling that it is stored at to the one that it will be written at. */
function scalePlanes(
  workspace: Workspace,
  [first, ...chroma]: readonly Plane[],
  { tileSize, coverage }: TileBlock,
  { crop, target, curve }: Scaling,
  halveChroma: boolean,
): Plane[] {
  const spanOf = (start: number, length: number, outputs: number, stored: number, written: number): Span => ({
    start: start / stored,
    end: (start + length) / stored,
    step: (written * length) / outputs / stored,
    // The encoder reads whole chroma samples, so an odd side gets one more pixel.
    count: (halveChroma ? outputs + (outputs % 2) : outputs) / written,
  });
  const resampler = (stored: Size, written: Size) =>
    workspace.resampler(
      spanOf(crop.x % tileSize.width, crop.width, target.width, stored.width, written.width),
      spanOf(crop.y % tileSize.height, crop.height, target.height, stored.height, written.height),
      curve,
    );
  const scaledFirst = resampler(ONE_PIXEL, ONE_PIXEL)(first!);
  if (chroma.length === 0) return [scaledFirst];
  return [scaledFirst, ...chroma.map(resampler(coverage[1]!, halveChroma ? FOUR_PIXELS : ONE_PIXEL))];
}

function interleave({ bytes }: Workspace, planes: readonly Plane[], { width, height }: Size): Buffer {
  const data = Buffer.allocUnsafe(3 * width * height);
  const [{ offset: red, stride }, { offset: green }, { offset: blue }] = planes as [Plane, Plane, Plane];
  for (let y = 0, to = 0; y < height; y++) {
    for (let from = y * stride, end = from + width; from < end; from++) {
      data[to++] = bytes[red + from]!;
      data[to++] = bytes[green + from]!;
      data[to++] = bytes[blue + from]!;
    }
  }
  return data;
}
