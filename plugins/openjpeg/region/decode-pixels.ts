import pMap from 'p-map';
import { copyRows } from '../../../src/plugin.js';
import { areaOf, bufferOf } from '../../../src/plugin-unstable.js';
import { countOf, type GridBounds, heightOf, indexIn, widthOf } from '../bounds.js';
import { suitsCells } from '../cells/cell-decoder.js';
import type { DetailTolerance } from '../codestream/trim.js';
import type { ColorMapping } from '../container/color.js';
import type { DecoderPool } from '../decoder-pool.js';
import type { Jp2File } from '../jp2-file.js';
import { excerptsOf } from '../worker/job.js';
import { Mosaic } from '../worker/mosaic.js';
import { piecesOf, windowsOf } from './pieces.js';
import { decodedFor, type RegionPlacement } from './placement.js';

/** What one request needs of a file. */
export interface RegionTask {
  readonly file: Jp2File;
  readonly color: ColorMapping;
  readonly placement: RegionPlacement;
  /** For each component, how much detail may be left out. */
  readonly tolerances: readonly (DetailTolerance | undefined)[];
  readonly sampleBytes: 1 | 2;
  /** Whether the pixels go straight to a lossy encoder. A sample's last bit may then depend on how it was decoded. */
  readonly isLossy: boolean;
  readonly signal: AbortSignal | undefined;
}

/** The largest region that is decoded from cells. A larger one is not a viewer's tile, and gains little from them. */
const MAX_CELL_PIXELS = 1024 * 1024;

/** Whether a task is decoded from cells, where there is a cell decoder. */
export function usesCells({ file: { header, page }, placement, isLossy }: RegionTask): boolean {
  const pixels = countOf(placement.bounds);
  const isSmall = placement.averaged === 1 && pixels <= MAX_CELL_PIXELS;
  // No code-block reaches beyond its tile, so a region of whole tiles has nothing to share with its neighbours.
  const coversTiles = page.tileSize !== undefined && pixels * 4 ** placement.reduction >= areaOf(page.tileSize);
  return isLossy && isSmall && !coversTiles && header.coding.components.every(suitsCells);
}

async function decodePiece(piece: GridBounds, task: RegionTask, pool: DecoderPool): Promise<Buffer> {
  const { file, color, placement, tolerances, sampleBytes, signal } = task;
  const { engine, cells } = pool;
  const { header, excerpts } = file;
  const { reduction, averaged } = placement;
  const area = decodedFor(header, placement, piece);
  const windows = windowsOf(header, color, area, reduction);
  const isDeep = sampleBytes === 2;
  const request = { reduction, windows, tolerances, isDeep, engine: engine.kind, signal };
  const layout = { area, components: header.components, windows, color, sampleBytes };
  if (cells && usesCells(task)) {
    const mosaic = new Mosaic(layout);
    if (await cells.draw(excerpts, await excerpts.select(request), mosaic)) return bufferOf(mosaic.finish());
  }
  pool.prepare();
  const parts = await excerpts.read(request);
  const transfer = parts.flatMap(excerptsOf).map(({ bytes }) => bytes.buffer);
  return bufferOf(await pool.decode({ ...layout, engine, parts, averaged }, { signal, transfer }));
}

/** The interleaved channels of the task's area. */
export async function decodePixels(task: RegionTask, pool: DecoderPool): Promise<Buffer> {
  const { bounds } = task.placement;
  const pieces = piecesOf(task.file.header, task.placement);
  if (pieces.length === 1) return decodePiece(bounds, task, pool);
  const pixelBytes = task.color.channels.length * task.sampleBytes;
  const data = Buffer.allocUnsafe(countOf(bounds) * pixelBytes);
  const started: Promise<void>[] = [];
  const drawPiece = async (piece: GridBounds) => {
    const pixels = await decodePiece(piece, task, pool);
    const stride = widthOf(piece) * pixelBytes;
    const target = { offset: indexIn(bounds, piece.x0, piece.y0) * pixelBytes, stride: widthOf(bounds) * pixelBytes };
    copyRows(pixels, { offset: 0, stride }, data, target, stride, heightOf(piece));
  };
  try {
    await pMap(pieces, (piece, index) => (started[index] = drawPiece(piece)), { concurrency: pool.piecesAtOnce });
  } finally {
    // After a failure, the pieces under way still hold the memory that this request was admitted for.
    await Promise.allSettled(started);
  }
  return data;
}
