import type { SampleChoice } from '../../../codec/abstract-decoder.js';
import type { WorkMeter } from '../work-meter.js';

/** One stored tile or strip. */
export interface Chunk {
  readonly bytes: Buffer;
  /** How many rows the chunk holds. Only the last strip of an image has fewer than the others. */
  readonly rows: number;
  /** How many of them, from the top, are needed. A decompressor may stop there. */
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
  /** The window to apply, if the chunks are pictures of more than 8 bits, since decoding cuts those to 8 bits. */
  readonly window: SampleChoice['window'];
  readonly meter: WorkMeter;
}

/** Gives the rows of each chunk. Only those of uncompressed data share memory with the input. */
export type Decompressor = (chunks: readonly Chunk[], job: Decompression) => Promise<Rows[]>;

/** Decodes the chunks in turn. Each core has a process of its own, so using other threads would only add to the cost. */
export function oneByOne(decode: (chunk: Chunk, job: Decompression) => Promise<Rows>): Decompressor {
  return async (chunks, job) => {
    const outputs: Rows[] = [];
    for (const chunk of chunks) {
      const rows = await decode(chunk, job);
      // Many small chunks that each decode to far too much must not add up in memory.
      const most = rows.stride * chunk.rows;
      outputs.push(rows.data.length > 2 * most ? { ...rows, data: Buffer.from(rows.data.subarray(0, most)) } : rows);
      if (job.meter.spend(rows.data.length)) await job.meter.pause();
    }
    return outputs;
  };
}
