import type { SampleChoice } from '../../../codec/abstract-decoder.js';
import type { WorkMeter } from '../work-meter.js';

/** One stored tile or strip. */
export interface Chunk {
  readonly bytes: Buffer;
  /** How many rows the chunk holds. Only the last strip of an image has fewer than the others. */
  readonly rows: number;
  /** How many rows, from the top, are needed. A decompressor may stop after them. */
  readonly wantedRows: number;
}

/** Decompressed samples, with any predictor still applied. There may be too few, which the caller checks. */
export interface Rows {
  readonly data: Buffer;
  /** Bytes from the start of one row to the next. */
  readonly stride: number;
}

/** The settings that all the chunks of one read share. */
export interface Decompression {
  /** Bytes in a row of the samples as they are stored. */
  readonly stride: number;
  /** How many times smaller to make chunks that are JPEG or JPEG 2000 pictures: a power of two. */
  readonly shrink: number;
  /** The range of values to map to 0-255, for JPEG or JPEG 2000 chunks of over 8 bits, which decode to 8 bits. */
  readonly window: SampleChoice['window'];
  readonly meter: WorkMeter;
}

/** Gives the rows of each chunk. The rows share memory with the input only if the data is uncompressed. */
export type Decompressor = (chunks: readonly Chunk[], job: Decompression) => Promise<Rows[]>;

/** Decodes the chunks in turn. Each core has a process of its own, so using other threads would only add to the cost. */
export function oneByOne(decode: (chunk: Chunk, job: Decompression) => Promise<Rows>): Decompressor {
  return async (chunks, job) => {
    const outputs: Rows[] = [];
    for (const chunk of chunks) {
      const rows = await decode(chunk, job);
      // A chunk that decodes to far more than its rows is trimmed, so that many such chunks cannot fill memory.
      const most = rows.stride * chunk.rows;
      outputs.push(rows.data.length > 2 * most ? { ...rows, data: Buffer.from(rows.data.subarray(0, most)) } : rows);
      if (job.meter.spend(rows.data.length)) await job.meter.pause();
    }
    return outputs;
  };
}
