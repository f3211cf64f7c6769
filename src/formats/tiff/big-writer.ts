// The parts of a little-endian BigTIFF, for files that are too large to be put together in memory.
import type { FileHandle } from 'node:fs/promises';
import { TYPE } from './tags.js';
import { integers, type StoredField, writeDirectory } from './writer.js';

export { evenOffset, type StoredField } from './writer.js';

export const BIG_HEADER_BYTES = 16;

export const wideNumbers = (tag: number, values: ArrayLike<number>) => integers(tag, TYPE.long8, values);

export function bigHeader(firstDirectory: number): Buffer {
  const header = Buffer.concat([Buffer.from('II+\0\x08\0\0\0', 'latin1')], BIG_HEADER_BYTES);
  header.writeBigUInt64LE(BigInt(firstDirectory), 8);
  return header;
}

export function bigDirectory(fields: readonly StoredField[], position: number, next = 0): Buffer {
  return writeDirectory(fields, position, { word: 8, next });
}

/** Writes all of `data`, of which one call of `write` may take only a part. */
export async function writeAt(file: FileHandle, data: Buffer, position: number): Promise<void> {
  for (let done = 0; done < data.length; ) {
    done += (await file.write(data, done, data.length - done, position + done)).bytesWritten;
  }
}
