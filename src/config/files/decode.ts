import { isUtf8 } from 'node:buffer';

export type FileText = { readonly text: string } | { readonly problem: string };

/** A byte that is not UTF-8 is kept as this plus its value: half of a surrogate pair, which no real text holds. */
const STRAY_BASE = 0xdc00;
const STRAY = /[\udc80-\udcff]/gu;

/**
 * The text of a file in UTF-8 or UTF-16, with any byte-order mark, and with line feeds ending its lines. Bytes that are
 * not UTF-8 are left for `readStrayBytes`, so that one in a comment does not change how the values are read.
 */
export function decodeText(bytes: Buffer): FileText {
  const encoding = detectEncoding(bytes);
  const isMixed = encoding === 'utf-8' && !isUtf8(bytes);
  const text = isMixed ? decodeMixed(bytes) : new TextDecoder(encoding).decode(bytes);
  if (text.includes('\0')) return { problem: 'is not text in UTF-8, UTF-16 or Latin-1. Save it as UTF-8.' };
  // Joined files have a mark at the start of each part, and DOS tools end a file with Ctrl-Z.
  const clean = text.replace(/\r+\n|\r/g, '\n').replace(/^\uFEFF+/gm, '');
  return { text: clean.replaceAll('\x1a', '') };
}

function detectEncoding(bytes: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

function decodeMixed(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/\xef\xbb\xbf|[\x80-\xff]+/g, (run) => {
    const part = Buffer.from(run, 'latin1');
    return isUtf8(part) ? part.toString() : Array.from(part, (byte) => String.fromCharCode(STRAY_BASE + byte)).join('');
  });
}

/**
 * Undefined if a value is all UTF-8. Otherwise it is read as Latin-1, which is not plausible if that gives control
 * characters or, as Cyrillic, Greek and East Asian code pages do, nothing but accented letters in a row.
 */
export function readStrayBytes(value: string): { readonly latin1: string; readonly isPlausible: boolean } | undefined {
  const latin1 = value.replace(STRAY, (stray) => String.fromCharCode(stray.charCodeAt(0) - STRAY_BASE));
  if (latin1 === value) return undefined;
  return { latin1, isPlausible: !/[\udc80-\udc9f]|[\udca0-\udcff]{3}/u.test(value) };
}

/** A Windows path whose backslashes were typed once, and so are not escapes. */
export const UNESCAPED_WINDOWS_PATH = /^(?:[a-z]:\\(?!\\)|\\\\[\w.$-]+\\(?!\\)|\.\.?\\(?!\\))/i;
