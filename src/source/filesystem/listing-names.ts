// File names that are not UTF-8, as old Windows shares and ZIP files leave them. Such a name is read as Latin-1, which
// gives each byte a character, so it has an identifier like any other.
import { isUtf8 } from 'node:buffer';
import { constants } from 'node:fs';
import { open, realpath, stat } from 'node:fs/promises';
import { basename, sep } from 'node:path';
import { notFound } from '../lookup.js';
import type { RemoteObject } from '../tools.js';
import { fileError } from './file-error.js';

/** A path with one character for each of its bytes. */
export type RawPath = string;

export const bytesOf = (raw: RawPath): Buffer => Buffer.from(raw, 'latin1');
const rawOf = (path: string | Buffer): RawPath => Buffer.from(path).toString('latin1');

export const mayBeLatin1 = (text: string): boolean => /[\x80-\xff]/.test(text);

export function nameOfRaw(raw: RawPath): string {
  if (!mayBeLatin1(raw)) return raw;
  const bytes = bytesOf(raw);
  return isUtf8(bytes) ? bytes.toString() : raw;
}

export const realRaw = (raw: RawPath): Promise<RawPath | undefined> =>
  realpath(bytesOf(raw), { encoding: 'latin1' }).catch(() => undefined);

/** The real path of what `relative` names below a folder. Each part is tried as UTF-8, and then as Latin-1. */
export async function findRaw(folder: string | Buffer, relative: string): Promise<RawPath | undefined> {
  let real = await realRaw(rawOf(folder));
  for (const part of relative ? relative.split('/') : []) {
    if (!real) break;
    // Bytes that are also UTF-8 have a name already, and a second would slip past a delegate that knows the first.
    const isLatin1 = !/[\u0100-\uffff]/.test(part) && !isUtf8(bytesOf(part));
    const found = await realRaw(real + sep + rawOf(part));
    real = found ?? (isLatin1 ? await realRaw(real + sep + part) : undefined);
  }
  return real;
}

/** Image libraries cannot open such a path, so the file is read as a remote one is, and copied if one needs a path. */
export function asRemoteObject(real: RawPath, identifier: string): RemoteObject {
  const path = bytesOf(real);
  const describe = async () => {
    const stats = await stat(path);
    if (!stats.isFile()) throw notFound(identifier);
    const { size, mtimeMs, ctimeMs } = stats;
    return { size, etag: `"${mtimeMs}-${ctimeMs}-${size}"`, lastModified: Math.floor(mtimeMs), acceptsRanges: true };
  };
  const fail = (error: unknown): never => {
    throw fileError(error, identifier);
  };
  return {
    location: `raw-file://${real}`,
    name: nameOfRaw(basename(real)),
    stat: () => describe().catch(fail),
    async get(range) {
      const facts = await describe().catch(fail);
      const file = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK).catch(fail);
      const extent = range && { start: range.offset, end: range.offset + range.length - 1 };
      return { ...facts, offset: range?.offset, body: file.createReadStream(extent) };
    },
  };
}
