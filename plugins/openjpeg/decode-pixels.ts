import { copyRows } from '../../src/plugin.js';
import { forEachAtOnce } from './at-once.js';
import { countOf, type GridBounds, heightOf, indexIn, widthOf } from './bounds.js';
import type { DetailTolerance } from './codestream/trim.js';
import type { ColorMapping } from './container/color.js';
import type { Jp2File } from './jp2-file.js';
import { piecesOf, windowsOf } from './pieces.js';
import { decodedFor, type Placing } from './placing.js';
import { excerptsOf } from './worker/job.js';
import type { Workshop } from './workshop.js';

/** What one request needs of a file. */
export interface RegionTask {
  readonly file: Jp2File;
  readonly color: ColorMapping;
  readonly placing: Placing;
  /** For each component, how much detail may be left out. */
  readonly tolerances: readonly (DetailTolerance | undefined)[];
  readonly sampleBytes: 1 | 2;
  readonly signal: AbortSignal | undefined;
}

async function decodePiece(piece: GridBounds, task: RegionTask, workshop: Workshop): Promise<Buffer> {
  const { file, color, placing, tolerances, sampleBytes, signal } = task;
  const { engine } = workshop;
  const { header, excerpts } = file;
  const { reduction, averaged } = placing;
  const area = decodedFor(header, placing, piece);
  const windows = windowsOf(header, color, area, reduction);
  const isDeep = sampleBytes === 2;
  const parts = await excerpts.read({ reduction, windows, tolerances, isDeep, engine: engine.kind, signal });
  const transfer = parts.flatMap(excerptsOf).map(({ bytes }) => bytes.buffer);
  const job = { engine, area, components: header.components, windows, parts, color, sampleBytes, averaged };
  const pixels = await workshop.decode(job, { signal, transfer });
  return Buffer.from(pixels.buffer, pixels.byteOffset, pixels.length);
}

/** The interleaved channels of the task's area. */
export async function decodePixels(task: RegionTask, workshop: Workshop): Promise<Buffer> {
  const { bounds } = task.placing;
  const pieces = piecesOf(task.file.header, task.placing);
  if (pieces.length === 1) return decodePiece(bounds, task, workshop);
  const pixelBytes = task.color.channels.length * task.sampleBytes;
  const data = Buffer.allocUnsafe(countOf(bounds) * pixelBytes);
  await forEachAtOnce(pieces, workshop.piecesAtOnce, async (piece) => {
    const pixels = await decodePiece(piece, task, workshop);
    const stride = widthOf(piece) * pixelBytes;
    const target = { offset: indexIn(bounds, piece.x0, piece.y0) * pixelBytes, stride: widthOf(bounds) * pixelBytes };
    copyRows(pixels, { offset: 0, stride }, data, target, stride, heightOf(piece));
  });
  return data;
}
