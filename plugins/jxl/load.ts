// Feeds a codestream, which is the job's reader, to libvips.
import type Vips from 'wasm-vips';
import type { WorkerTools } from '../../src/plugin-unstable.js';
import type { CodestreamHeader } from './header.js';

export type VipsLibrary = Awaited<ReturnType<typeof Vips>>;
export type Image = InstanceType<VipsLibrary['Image']>;

/** libvips asks for a few kilobytes at a time, and each read of the source is a trip to another thread. */
const READ_BYTES = 256 * 1024;

export function load(
  vips: VipsLibrary,
  size: number,
  page: number,
  { deepeningBits }: CodestreamHeader,
  tools: WorkerTools,
): Image {
  let position = 0;
  let block: { readonly offset: number; readonly data: Uint8Array } = { offset: 0, data: new Uint8Array() };
  const source = new vips.SourceCustom();
  source.onSeek = (offset, whence) => {
    position = [0, position, size][whence]! + Number(offset);
    return position;
  };
  source.onRead = (length) => {
    try {
      const inBlock = position >= block.offset && position < block.offset + block.data.length;
      if (!inBlock) block = { offset: position, data: tools.read(position, READ_BYTES) };
    } catch {
      // An error must not unwind through libvips. The pool fails the job with the reader's own error.
      return undefined;
    }
    for (const bit of deepeningBits) {
      const at = (bit >> 3) - block.offset;
      if (at >= 0 && at < block.data.length) block.data[at]! |= 1 << (bit & 7);
    }
    const part = block.data.subarray(position - block.offset).subarray(0, Number(length));
    position += part.length;
    return part.length > 0 ? part : undefined;
  };
  return vips.Image.jxlloadSource(source, { page, access: 'sequential', fail_on: 'truncated' });
}
