import { CasabaError, quote } from '../../support/errors.js';

const UNSAFE = /[^\w.~!$&'()*,;=:@/%-]|%(?![\da-f]{2})/gi;

/** Node gives each byte of a URL or header as one character. */
const escapeByte = (byte: string) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;

/** Decodes part of a path exactly once. A `+` stays a `+`. */
export function decodePart(raw: string): string {
  if (!/[%\x80-\xff]/.test(raw)) return raw;
  try {
    return decodeURIComponent(raw.replace(/[\x80-\xff]/g, escapeByte));
  } catch {
    throw badEscape(raw);
  }
}

/** Encodes part of a path. The `;` and `:` of pages and scale constraints stay as they are. */
export function encodePart(text: string): string {
  return encodeURIComponent(text).replace(/%3[AB]/g, decodeURIComponent);
}

export function badEscape(raw: string): CasabaError {
  return new CasabaError('BAD_REQUEST', `${quote(raw)} is not valid percent-encoded UTF-8. Write a % as %25.`);
}

/** A path as its sender wrote it, made fit for a link. `+` is escaped too, because some clients read it as a space. */
export function escapeUnsafe(raw: string): string {
  return raw.replace(UNSAFE, escapeByte);
}

/** A query string, or a URL from a delegate, made fit for a header. */
export function escapeForHeader(url: string, encoding: 'latin1' | 'utf8'): string {
  return Buffer.from(url, encoding)
    .toString('latin1')
    .replace(/[^\x21-\x7e]/g, escapeByte);
}

export function escapeMarkup(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
