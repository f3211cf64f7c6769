import type { Size } from '../../../src/plugin.js';
import type { WorkerTools } from '../../../src/plugin-unstable.js';
import { instantiate } from '../worker/wasm.js';

export interface TileJob extends Size {
  readonly data: Uint8Array;
  readonly channels: number;
  readonly levels: number;
  readonly blockSide: number;
  /** The compression ratio, or undefined for lossless. */
  readonly ratio: number | undefined;
}

interface J2KEncoder {
  getDecodedBuffer(frame: Size & { bitsPerSample: number; componentCount: number; isSigned: boolean }): Uint8Array;
  setDecompositions(levels: number): void;
  setBlockDimensions(size: Size): void;
  setQuality(lossless: boolean, layers: number): void;
  setCompressionRatio(layer: number, ratio: number): void;
  encode(): void;
  getEncodedBuffer(): Uint8Array;
  delete(): void;
}

const loading = instantiate<{ J2KEncoder: new () => J2KEncoder }>('@cornerstonejs/codec-openjpeg/wasmjs', () => {});

/** Encodes a tile as a whole codestream. A failure ends the thread, as the encoder may have corrupted its memory. */
export async function encodeTile(job: TileJob, tools: WorkerTools): Promise<Uint8Array> {
  const { data, width, height, channels, levels, blockSide, ratio } = job;
  const { module, hasGrown } = await loading;
  try {
    const encoder = new module.J2KEncoder();
    encoder.getDecodedBuffer({ width, height, bitsPerSample: 8, componentCount: channels, isSigned: false }).set(data);
    encoder.setDecompositions(levels);
    encoder.setBlockDimensions({ width: blockSide, height: blockSide });
    if (ratio) {
      encoder.setQuality(false, 1);
      encoder.setCompressionRatio(0, ratio);
    }
    encoder.encode();
    const bytes = encoder.getEncodedBuffer().slice();
    encoder.delete();
    if (hasGrown()) tools.retire();
    tools.transfer(bytes);
    return bytes;
  } catch (cause) {
    tools.retire();
    throw new Error('OpenJPEG could not encode a tile.', { cause });
  }
}
