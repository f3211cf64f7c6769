// Casaba decodes faxes itself, because libvips cannot tolerate a bad line without also accepting a truncated page.
import { corrupt } from '../errors.js';
import type { TiffFile } from '../file.js';
import type { TiffLayout } from '../layout.js';
import { COMPRESSION, TAG } from '../tags.js';
import { type Decompressor, oneByOne } from './decompressor.js';
import { FaxLines, type LineEnd } from './fax-lines.js';

/** The bit of the T4Options tag that lets Group 3 lines be coded by their differences. */
const TWO_DIMENSIONAL = 1;
/** This many bad lines are always tolerated. With more, a strip is refused once half of its lines are bad. */
const TOLERATED_BAD_LINES = 4;

/** The outcome of reading one line of a fax. */
type LineResult = 'sound' | 'wrong length' | 'bad code' | 'end of page' | 'end of data';

export async function faxDecompressor(file: TiffFile, layout: TiffLayout): Promise<Decompressor> {
  const options = (await file.integer(layout.entries.get(TAG.t4Options))) ?? 0;
  return oneByOne(async ({ bytes, wantedRows }, { stride, meter }) => {
    const lines = new FaxLines(bytes, layout.chunk.width);
    const readLine = lineReader(lines, bytes, layout.compression, (options & TWO_DIMENSIONAL) !== 0);
    const data = Buffer.alloc(stride * wantedRows);
    let badLines = 0;
    for (let row = 0; row < wantedRows; row++) {
      const result = readLine();
      if (result === 'end of page' || result === 'end of data') {
        // Each bad line may have consumed the start of the next, so up to one line may be missing for each bad line.
        const explained = row > 0 && (result === 'end of page' || wantedRows - row <= badLines);
        if (!explained) throw corrupt('its fax data ends early');
        file.tolerateDamage('a fax page has fewer lines than its directory says', layout.entries);
        break;
      }
      if (result !== 'sound')
        file.tolerateDamage('a fax line is damaged, or is not as wide as its directory says', layout.entries);
      if (result === 'bad code' && ++badLines > Math.max(TOLERATED_BAD_LINES, wantedRows / 2)) {
        throw corrupt('most of its fax lines cannot be decoded');
      }
      lines.paint(data, row * stride);
      if (meter.spend(layout.chunk.width)) await meter.pause();
    }
    return { data, stride };
  });
}

function lineReader(lines: FaxLines, bytes: Buffer, compression: number, twoDimensional: boolean): () => LineResult {
  if (compression === COMPRESSION.group4) return () => readGroup4Line(lines);
  if (compression === COMPRESSION.group3) {
    // An end-of-line code should come before every line. Some writers leave out the first, and some all of them.
    if (!marksLines(bytes, twoDimensional))
      return () => resultWithoutMarks(lines, readTaggedLine(lines, twoDimensional));
    let isFirst = true;
    return () => {
      const isUnmarked = isFirst && !lines.isAtEndOfLine;
      isFirst = false;
      if (!isUnmarked) return readGroup3Line(lines, twoDimensional);
      return readTaggedLine(lines, twoDimensional) === 'exact' ? 'sound' : 'bad code';
    };
  }
  return () => {
    lines.align(compression === COMPRESSION.faxRunsInWords ? 2 : 1);
    return resultWithoutMarks(lines, lines.readRuns());
  };
}

/** Whether a line follows the first end-of-line code. The mark at the end of a page is several such codes in a row. */
function marksLines(bytes: Buffer, twoDimensional: boolean): boolean {
  const ahead = new FaxLines(bytes, 0);
  if (ahead.isAtEndOfLine) return true;
  if (!ahead.skipEndOfLine()) return false;
  if (twoDimensional) ahead.readBit();
  return !ahead.isAtEndOfLine;
}

function readTaggedLine(lines: FaxLines, twoDimensional: boolean): LineEnd {
  return twoDimensional && lines.readBit() === 0 ? lines.readDifferences() : lines.readRuns();
}

/** Reads a Group 3 line. Each follows an end-of-line code, which lets reading resume after damage. */
function readGroup3Line(lines: FaxLines, twoDimensional: boolean): LineResult {
  if (!lines.skipEndOfLine()) return 'end of data';
  const byDifferences = twoDimensional && lines.readBit() === 0;
  if (lines.isAtEndOfLine) return lines.skipEndOfLine() ? 'end of page' : 'end of data';
  const end = byDifferences ? lines.readDifferences() : lines.readRuns();
  if (lines.isOverdrawn) return 'end of data';
  if (end === 'stopped' && !lines.isAtEndOfLine) return 'bad code';
  return end === 'exact' ? 'sound' : 'wrong length';
}

function readGroup4Line(lines: FaxLines): LineResult {
  if (lines.isAtEndOfLine) return lines.skipEndOfLine() ? 'end of page' : 'end of data';
  return resultWithoutMarks(lines, lines.readDifferences());
}

/** Where nothing marks the start of a line, all that follows a bad code is lost. */
function resultWithoutMarks(lines: FaxLines, end: LineEnd): LineResult {
  if (lines.isOverdrawn) return 'end of data';
  if (end !== 'stopped') return end === 'exact' ? 'sound' : 'wrong length';
  if (lines.isAtEndOfLine) return lines.skipEndOfLine() ? 'end of page' : 'end of data';
  throw corrupt('its fax data has a bad code, after which no line can be found');
}
