import { isUtf8 } from 'node:buffer';

export type Decoded = { readonly text: string; readonly latin1: boolean } | { readonly problem: string };

/** The text of a file in UTF-8, UTF-16 or Latin-1, with any byte-order mark, and with line feeds ending its lines. */
export function decodeText(bytes: Buffer): Decoded {
  const encoding = detectEncoding(bytes);
  const text = encoding === 'latin1' ? bytes.toString('latin1') : new TextDecoder(encoding).decode(bytes);
  if (text.includes('\0')) return { problem: 'is not text in UTF-8, UTF-16 or Latin-1. Save it as UTF-8.' };
  // Joined files have a mark at the start of each part, and DOS tools end a file with Ctrl-Z.
  const clean = text.replace(/\r+\n|\r/g, '\n').replace(/^\uFEFF+/gm, '');
  return { text: clean.replaceAll('\x1a', ''), latin1: encoding === 'latin1' };
}

function detectEncoding(bytes: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' | 'latin1' {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return isUtf8(bytes) ? 'utf-8' : 'latin1';
}

/** A Windows path whose backslashes were typed once, and so are not escapes. */
export const UNESCAPED_WINDOWS_PATH = /^(?:[a-z]:\\(?!\\)|\\\\[\w.$-]+\\(?!\\)|\.\.?\\(?!\\))/i;
