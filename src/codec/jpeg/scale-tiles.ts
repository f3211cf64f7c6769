import { setImmediate } from 'node:timers/promises';
import { areaOf, fitsIn, type Region, type Size, sameSize, tilesTouching } from '../../image/index.js';
import { giveBack } from '../../support/spare-buffers.js';
import type { JpegTiles } from '../abstract-decoder.js';
import type { Curve } from '../planes/filters.js';
import { type Plane, type Span, Workspace } from '../planes/workspace.js';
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

/** These keep a job within the workspace, and each of its steps to a few milliseconds of the event loop. */
const MAX_READ_PIXELS = 6_000_000;
const MAX_OUTPUT_PIXELS = 2_200_000;
const MAX_TILE = { width: 1024, height: 1024 };
const MAX_SIDE = 8192;
const PIXELS_BETWEEN_RESTS = 1_000_000;
/** Rounding may leave a level a pixel short of the target, but real enlargements use another filter. */
const MIN_SHRINK = 0.98;
/** From a quarter down, decoding at a reduced size is cheaper. */
const MAX_SHRINK = 4;
/** How many pixels a chroma sample covers, by the sampling factors of the first component. */
const CHROMA = new Map<number, Size>([
  [0x11, { width: 1, height: 1 }],
  [0x21, { width: 2, height: 1 }],
  [0x22, { width: 2, height: 2 }],
]);
const FULL = CHROMA.get(0x11)!;

/**
 * A reduced JPEG of part of a level, resampled in the components that its tiles are stored in. Undefined where that
 * cannot be done, damaged tiles included: the general route then gives the picture, or names the fault.
 */
export async function scaleJpegTiles(tiles: JpegTiles, scaling: Scaling): Promise<Buffer | undefined> {
  const { crop, target, signal } = scaling;
  const block = tilesTouching(crop, tiles.tileSize);
  const codec = planeCodec();
  if (!codec || obstacleToScaling(tiles.tileSize, crop, target)) return undefined;
  const streams = await tiles.read(block);
  const stored = streams.length === areaOf(block) ? prepare(tiles, streams) : undefined;
  giveBack(streams);
  if (!stored) return undefined;

  const rest = () => setImmediate().then(() => signal?.throwIfAborted());
  return Workspace.use(async (workspace) => {
    await rest();
    const planes = await decodeBlock(workspace, codec, { ...stored, block, tile: tiles.tileSize }, rest);
    if (!planes) return undefined;
    const inBlock = { ...crop, x: crop.x % tiles.tileSize.width, y: crop.y % tiles.tileSize.height };
    const subsampled = planes.length === 3 && !tiles.rgb && scaling.subsampling === '4:2:0';
    const resampler = (from: Size, by: number) => {
      const span = (start: number, length: number, outputs: number, covers: number): Span => ({
        start: start / covers,
        end: (start + length) / covers,
        step: (by * length) / outputs / covers,
        count: (subsampled ? outputs + (outputs % 2) : outputs) / by,
      });
      const across = span(inBlock.x, crop.width, target.width, from.width);
      return workspace.resampler(across, span(inBlock.y, crop.height, target.height, from.height), scaling.curve);
    };
    const [first, ...others] = planes;
    const scaled = [resampler(FULL, 1)(first!)];
    if (others.length > 0) scaled.push(...others.map(resampler(stored.chroma, subsampled ? 2 : 1)));
    await rest();
    if (tiles.rgb && scaled.length === 3) {
      return encodeJpeg(
        { ...target, channels: 3, data: interleave(workspace, scaled, target), profile: tiles.profile },
        scaling,
      );
    }
    const jpeg = codec.encode(workspace, scaled, target, scaling);
    return jpeg && withProfile(jpeg, tiles.profile);
  });
}

/** Why tiles of this size cannot be scaled here from `crop` to `target`, if they cannot. */
export function obstacleToScaling(tile: Size, crop: Region, target: Size): string | undefined {
  const shrinks = [crop.width / target.width, crop.height / target.height];
  if (shrinks.some((shrink) => shrink <= MIN_SHRINK)) return 'the request enlarges the picture';
  if (shrinks.some((shrink) => shrink >= MAX_SHRINK)) return 'no stored level is near the size';
  if (!fitsIn(tile, MAX_TILE) || tile.width % 16 !== 0 || tile.height % 16 !== 0) return 'the tiles have an odd size';
  const fits =
    areaOf(tilesTouching(crop, tile)) * areaOf(tile) <= MAX_READ_PIXELS &&
    areaOf(target) <= MAX_OUTPUT_PIXELS &&
    Math.max(crop.width, crop.height) <= MAX_SIDE;
  return fits ? undefined : 'the picture is too large';
}

/** The library writes whatever a tile's header declares, so each has to have the one size and sampling. */
function prepare(
  tiles: JpegTiles,
  streams: readonly Buffer[],
): { jpegs: Buffer[]; chroma: Size; count: number } | undefined {
  const jpegs: Buffer[] = [];
  let sampling: number | undefined;
  for (const stream of streams) {
    const header = readHeader(stream);
    const [frame, another] = header?.segments.filter(isFrame) ?? [];
    if (!header || !frame || another || !sameSize(frameSize(frame), tiles.tileSize)) return undefined;
    const { body } = frame;
    if (body[5] !== tiles.channels || (tiles.channels === 3 && (body[10] !== 0x11 || body[13] !== 0x11)))
      return undefined;
    sampling ??= body[7];
    if (body[7] !== sampling) return undefined;
    jpegs.push(standaloneTile(tiles, header, stream));
  }
  const chroma = CHROMA.get(sampling ?? 0);
  return chroma && (tiles.channels === 3 || chroma === FULL) ? { jpegs, chroma, count: tiles.channels } : undefined;
}

/** Decodes each tile straight into its place in the planes. */
async function decodeBlock(
  workspace: Workspace,
  codec: PlaneCodec,
  { jpegs, chroma, count, block, tile }: { jpegs: Buffer[]; chroma: Size; count: number; block: Size; tile: Size },
  rest: () => Promise<void>,
): Promise<Plane[] | undefined> {
  const parts = [FULL, chroma, chroma].slice(0, count).map((covers) => {
    const [width, height] = [tile.width / covers.width, tile.height / covers.height];
    return { width, height, ...workspace.plane(block.width * width, block.height * height) };
  });
  const tilesBetweenRests = Math.ceil(PIXELS_BETWEEN_RESTS / areaOf(tile));
  for (const [index, jpeg] of jpegs.entries()) {
    const [column, row] = [index % block.width, Math.floor(index / block.width)];
    const places = parts.map(({ offset, stride, width, height }) => ({
      offset: offset + row * height * stride + column * width,
      stride,
    }));
    if (!codec.decode(workspace, jpeg, tile, places)) return undefined;
    if ((index + 1) % tilesBetweenRests === 0) await rest();
  }
  return parts;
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
