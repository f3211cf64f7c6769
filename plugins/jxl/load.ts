// Feeds a codestream, which may lie in several ranges of the file, to libvips.
import type Vips from 'wasm-vips';
import type { ByteRange } from '../../src/plugin.js';
import type { WorkerTools } from '../../src/plugin-unstable.js';
import type { CodestreamHeader } from './header.js';

export type VipsLibrary = Awaited<ReturnType<typeof Vips>>;
export type Image = InstanceType<VipsLibrary['Image']>;

/** libvips asks for a few kilobytes at a time, and each read of the source is a trip to another thread. */
const READ_BYTES = 256 * 1024;

export function load(
  vips: VipsLibrary,
  codestream: readonly ByteRange[],
  page: number,
  { deepeningBits }: CodestreamHeader,
  tools: WorkerTools,
): Image {
  const size = lengthOf(codestream);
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
      if (!inBlock) block = { offset: position, data: readBlock(codestream, position, tools) };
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

/** Bytes from a position in the codestream, no further than the end of the range that holds it. */
function readBlock(codestream: readonly ByteRange[], position: number, tools: WorkerTools): Uint8Array {
  let within = position;
  for (const { offset, length } of codestream) {
    if (within < length) return tools.read(offset + within, Math.min(READ_BYTES, length - within));
    within -= length;
  }
  return new Uint8Array();
}

/** The codestream in one piece, or its first `most` bytes. */
export function readAll(codestream: readonly ByteRange[], tools: WorkerTools, most = Infinity): Uint8Array {
  const bytes = new Uint8Array(Math.min(most, lengthOf(codestream)));
  for (let at = 0; at < bytes.length; ) {
    const block = readBlock(codestream, at, tools);
    if (block.length === 0) break;
    bytes.set(block.subarray(0, bytes.length - at), at);
    at += block.length;
  }
  return bytes;
}

const lengthOf = (codestream: readonly ByteRange[]) => codestream.reduce((sum, { length }) => sum + length, 0);
