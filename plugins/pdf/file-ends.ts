// Finds where a PDF ends, which PDFium does not check.
import { type ByteReader, CasabaError } from '../../src/plugin.js';

const TAIL_BYTES = 64 * 1024;
/** Tape, disc images and upload tools pad a file with zeros or other bytes. This much of that is skipped. */
const MAX_PADDING_BYTES = 64 * 1024 * 1024;
/** Reads overlap by more than any end marker's length, so that none is missed where two meet. */
const OVERLAP_BYTES = 2048;
/** The end of a PDF. A trailer is enough, because PDF readers open a file that has lost its last lines. */
const END_MARKER = /%%EOF|startxref|trailer\s*<<(?=[^\0]{0,1024}>>)/g;

/**
 * The length of the PDF without any padding after it. A file that is cut short is refused, because PDFium opens what it
 * can of one and draws the rest as blank.
 */
export async function findLength(reader: ByteReader): Promise<number> {
  const earliest = Math.max(0, reader.size - MAX_PADDING_BYTES);
  for (
    let end = reader.size, step = TAIL_BYTES;
    end > earliest;
    end -= step, step = Math.min(2 * step, 64 * TAIL_BYTES)
  ) {
    const start = Math.max(0, end - step);
    const text = (await reader.read(start, end - start + OVERLAP_BYTES)).toString('latin1');
    const marker = [...text.matchAll(END_MARKER)].at(-1)?.index ?? -1;
    // An object after the last marker was still being written when the file ended.
    if (/\d\sobj\b|\bendobj\b/.test(text.slice(Math.max(0, marker)))) break;
    if (marker >= 0)
      return text.startsWith('%%EOF', marker)
        ? Math.min(reader.size, start + marker + '%%EOF\r\n'.length)
        : reader.size;
  }
  throw new CasabaError('SOURCE_CORRUPT', 'The PDF is cut short: it has no end marker.');
}
