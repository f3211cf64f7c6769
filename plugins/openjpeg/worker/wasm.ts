import { createRequire } from 'node:module';
import { countOf, widthOf } from '../bounds.js';
import type { DecodeExcerpt } from './job.js';

interface J2KDecoder {
  getEncodedBuffer(length: number): Uint8Array;
  decode(): void;
  getFrameInfo(): { bitsPerSample: number };
  /** A copy of all the samples, interleaved. */
  getDecodedBuffer(): Uint8ClampedArray<ArrayBuffer>;
  delete(): void;
}

type Instantiate = (hooks: Record<'print' | 'printErr', (line: string) => void>) => Promise<{
  J2KDecoder: new () => J2KDecoder;
}>;

export async function loadWasm(): Promise<DecodeExcerpt> {
  const instantiate: Instantiate = createRequire(import.meta.url)('@cornerstonejs/codec-openjpeg/decodewasmjs');
  let complaint: string | undefined;
  // The build reports failure only by printing it.
  const print = (line: string) => {
    if (line.startsWith('[ERROR] ')) complaint ??= line.slice(8);
  };
  const module = await instantiate({ print, printErr: print });

  return ({ bytes, components, bounds, window }, use) => {
    complaint = undefined;
    const decoder = new module.J2KDecoder();
    try {
      decoder.getEncodedBuffer(bytes.length).set(bytes);
      decoder.decode();
      const { buffer } = decoder.getDecodedBuffer();
      const data = decoder.getFrameInfo().bitsPerSample > 8 ? new Uint16Array(buffer) : new Uint8Array(buffer);
      const step = components.length;
      if (complaint || data.length !== countOf(bounds) * step) return complaint ?? 'it gave no pixels';
      const stride = widthOf(bounds) * step;
      const corner = (window.y0 - bounds.y0) * stride + (window.x0 - bounds.x0) * step;
      use(components.map((_, index) => ({ data, start: corner + index, step, stride })));
      return undefined;
    } catch {
      return complaint ?? 'its data is not valid, or needs more memory than WebAssembly has';
    } finally {
      decoder.delete();
    }
  };
}
