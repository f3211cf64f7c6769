// Crops, reduces, grays and turns stored JPEG tiles in the components that they are stored in. That spares the trip
// through RGB, which takes time and blurs the colours a little.

import type { JpegTiles } from '../../codec/abstract-decoder.js';
import { areaOf, fitsIn, type Region, type Size, type Turn, tilesTouching } from '../../image/index.js';
import { decodeToPlanes } from '../../native/turbo-decoder.js';
import { makePictureGray } from '../../pixels/gray.js';
import { type Curve, INTERPOLATING } from '../../pixels/planes/filters.js';
import { obstacleToKernels, PIXELS_PER_TURN } from '../../pixels/planes/limits.js';
import { type PlanarPicture, type PlaneSpace, type PlaneWriter, planeSize } from '../../pixels/planes/picture.js';
import type { Span } from '../../pixels/planes/weights.js';
import { type Plane, Workspace } from '../../pixels/planes/workspace.js';
import { LEAST_TURNED_SIDE, reversalsOf, turnPicture } from '../../pixels/turn.js';
import { yieldToOthers } from '../../support/async.js';
import { giveBack } from '../../support/spare-buffers.js';
import { yccGrayTableFor } from '../sharp/gray-tables.js';
import { blockOf, decodeBlock, FOUR_PIXELS, ONE_PIXEL, type TileBlock } from './tile-block.js';

export interface TileTransform {
  /** The area to show, in pixels of the level. */
  readonly crop: Region;
  /** The size before turning. The crop is resampled to it, or else padded by repeating the last row or column. */
  readonly target: Size;
  readonly resample: boolean;
  readonly turn: Turn;
  readonly gray: boolean;
}

export interface Recoding extends TileTransform {
  readonly curve: Curve;
  readonly writer: PlaneWriter;
  readonly signal?: AbortSignal | undefined;
}

/** A larger tile would hold the event loop for too long. */
const MAX_TILE = { width: 1024, height: 1024 };
/** The side of the largest group of JPEG blocks. A tile that ended inside a group would spill into its neighbour. */
const GROUP_SIDE = 16;

/** Why tiles of this size cannot be recoded with this transform. Undefined if they can. */
export function obstacleToRecoding(
  tile: Size,
  { crop, target, resample, turn, gray }: TileTransform,
): string | undefined {
  if (!fitsIn(tile, MAX_TILE) || tile.width % GROUP_SIDE !== 0 || tile.height % GROUP_SIDE !== 0) {
    return 'the tiles have an odd size';
  }
  if (turn.degrees % 90 !== 0) return 'the turn is not a right angle';
  // Grey is computed from half-resolution chroma. Resampling or shifting the chroma first would blur coloured print.
  if (gray && (resample || crop.x % 2 === 1 || crop.y % 2 === 1)) return 'its grey has to be made from whole pixels';
  const isTiny = Math.min(target.width, target.height) < LEAST_TURNED_SIDE;
  if (isTiny && (turn.mirror || turn.degrees !== 0)) return 'the picture is too small to turn';
  return obstacleToKernels(crop, target, pixelsRead(tile, crop));
}

export function pixelsRead(tile: Size, crop: Region): number {
  return areaOf(tilesTouching(crop, tile)) * areaOf(tile);
}

/** Recodes stored tiles. Undefined if they are unsuitable or damaged, so that the caller decodes them normally. */
export async function recodeJpegTiles(tiles: JpegTiles, recoding: Recoding): Promise<Buffer | undefined> {
  const { crop, resample, turn, writer, signal } = recoding;
  const space: PlaneSpace = tiles.channels === 1 ? 'gray' : tiles.rgb ? 'rgb' : 'ycc';
  const becomesGray = recoding.gray && space !== 'gray';
  if (!decodeToPlanes() || obstacleToRecoding(tiles.tileSize, recoding)) return undefined;
  // RGB has to be interleaved again, which is worth it only for a picture that has become smaller.
  if (!writer.spaces.includes(becomesGray ? 'gray' : space) || (space === 'rgb' && !resample)) return undefined;
  const grays = becomesGray && space === 'ycc' ? await yccGrayTableFor(tiles.profile) : undefined;
  if (becomesGray && !grays) return undefined;

  const grid = tilesTouching(crop, tiles.tileSize);
  const streams = await tiles.read(grid);
  const block = blockOf(tiles, streams, grid);
  const draw = async (workspace: Workspace, checked: TileBlock) => {
    const isLong = pixelsRead(tiles.tileSize, crop) > PIXELS_PER_TURN / 2;
    if (isLong) await yieldToOthers(signal);
    const planes = await decodeBlock(workspace, checked, signal);
    if (!planes) return undefined;
    const halved = space === 'ycc' && (becomesGray || writer.halvesChroma);
    const { width, height } = recoding.target;
    const stored = { width, height, space, planes, halved, profile: tiles.profile };
    const fitted = fitPlanes(workspace, stored, checked, recoding);
    const picture = turnPicture(workspace, grays ? makePictureGray(workspace, fitted, grays) : fitted, turn);
    if (isLong) await yieldToOthers(signal);
    // The promise is wrapped, so that the workspace is freed while a writer is still at work on another thread.
    return { written: writer.write(workspace, picture) };
  };
  try {
    if (!block || (becomesGray && block.chroma !== FOUR_PIXELS)) return undefined;
    return (await Workspace.use((workspace) => draw(workspace, block)))?.written;
  } finally {
    giveBack(streams);
  }
}

/** Resamples each component in one step, from its stored subsampling to the subsampling of the output. */
function fitPlanes(workspace: Workspace, picture: PlanarPicture, block: TileBlock, recoding: Recoding): PlanarPicture {
  const { crop, target, resample, turn, curve, gray } = recoding;
  // A grey picture has no chroma planes left when it is turned, so they need no alignment for the turn.
  const reversed = gray ? { columns: false, rows: false } : reversalsOf(turn);
  const fitter = (index: number, stored: Size, written: Size): ((plane: Plane) => Plane) => {
    const size = planeSize(picture, index);
    const spanOf = (side: keyof Size, start: number, isReversed: boolean): Span => ({
      start: (start % block.tileSize[side]) / stored[side],
      end: ((start % block.tileSize[side]) + crop[side]) / stored[side],
      step: (written[side] * (resample ? crop[side] / target[side] : 1)) / stored[side],
      count: size[side],
      // An odd side is padded by one pixel. If the turn reverses this side, the padding goes first, to end up last.
      lead: isReversed ? size[side] - target[side] / written[side] : 0,
    });
    const [across, down] = [spanOf('width', crop.x, reversed.columns), spanOf('height', crop.y, reversed.rows)];
    if (!isCopy(across) || !isCopy(down)) return workspace.resampler(across, down, resample ? curve : INTERPOLATING);
    return ({ offset, stride }) => ({ offset: offset + down.start * stride + across.start, stride });
  };
  const [first, ...others] = picture.planes;
  const planes = [fitter(0, ONE_PIXEL, ONE_PIXEL)(first!)];
  if (others.length > 0) planes.push(...others.map(fitter(1, block.chroma, picture.halved ? FOUR_PIXELS : ONE_PIXEL)));
  const { width, height, space, halved, profile } = picture;
  return { width, height, space, planes, halved, profile };
}

function isCopy({ start, end, step, count }: Span): boolean {
  return step === 1 && Number.isInteger(start) && end - start === count;
}
