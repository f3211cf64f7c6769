// File names that are not UTF-8, as old Windows shares and ZIP files leave them. Such a name is read as Latin-1, which
// gives each byte a character, so it has an identifier like any other.
import { isUtf8 } from 'node:buffer';
import { realpath } from 'node:fs/promises';
import { sep } from 'node:path';

/** A path with one character for each of its bytes. */
export type RawPath = string;

export const bytesOf = (raw: RawPath): Buffer => Buffer.from(raw, 'latin1');
export const rawOf = (path: string | Buffer): RawPath => Buffer.from(path).toString('latin1');

/** Whether a name could be stored as other bytes than its UTF-8, which only letters outside ASCII can. */
export const hasOtherSpellings = (text: string): boolean => /[\x80-\uffff]/.test(text);

const mayBeLatin1 = (text: string): boolean => /[\x80-\xff]/.test(text);

export function nameOfRaw(raw: RawPath): string {
  if (!mayBeLatin1(raw)) return raw;
  const bytes = bytesOf(raw);
  return isUtf8(bytes) ? bytes.toString() : raw;
}

export const realRaw = (raw: RawPath): Promise<RawPath | undefined> =>
  realpath(bytesOf(raw), { encoding: 'latin1' }).catch(() => undefined);

/**
 * The byte sequences that one part of an identifier may stand for, in order of preference: its UTF-8, its composed form
 * (NFC, as typed), its decomposed form (NFD, as a Mac stores it), and its Latin-1.
 */
export function rawSpellings(part: string): RawPath[] {
  const composed = part.normalize('NFC');
  const spellings = [...new Set([part, composed, part.normalize('NFD')])].map(rawOf);
  // Bytes that are also UTF-8 have an identifier already, and get no second one.
  const isLatin1 = !/[\u0100-\uffff]/.test(composed) && !isUtf8(bytesOf(composed));
  return isLatin1 ? [...spellings, composed] : spellings;
}

/** The real path of what `relative` names below a folder. */
export async function findRaw(folder: string | Buffer, relative: string): Promise<RawPath | undefined> {
  let real = await realRaw(rawOf(folder));
  for (const part of relative ? relative.split('/') : []) {
    if (!real) break;
    const parent: RawPath = real;
    real = (await Promise.all(rawSpellings(part).map((one) => realRaw(parent + sep + one)))).find(Boolean);
  }
  return real;
}

/** The `location` of a file's reader, which is part of cache keys. */
export const locationOf = (real: RawPath): string =>
  isUtf8(bytesOf(real)) ? `file://${bytesOf(real)}` : `raw-file://${real}`;

/** The inverse of `locationOf`. It is undefined for the location of anything but a file. */
export function pathAt(location: string): RawPath | undefined {
  const [, isRaw, path] = /^(raw-)?file:\/\/(.*)$/s.exec(location) ?? [];
  return path === undefined || isRaw ? path : rawOf(path);
}
