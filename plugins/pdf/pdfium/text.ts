// Reads the words of a page's own text, visible or not, in PDFium's reading order.
import type { Region, Size, TextLine, TextWord } from '../../../src/plugin.js';
import { type Box, enclose } from '../geometry.js';
import type { Pdfium } from './pdfium-types.js';

/** Characters past this many are left out. A dense newspaper page has about 60,000. */
const MAX_CHARACTERS = 1_000_000;
/** FPDF_PageToDevice gives whole numbers, so the page is mapped onto a square this large. */
const DEVICE_SIDE = 2 ** 24;

/** The lines of a page, with boxes in the pixels of an upright picture of `size`. Words off the page are left out. */
export function readLines(pdfium: Pdfium, page: number, size: Size): TextLine[] {
  const { c, bytes, withMemory } = pdfium;
  const textPage = c.FPDFText_LoadPage(page);
  if (!textPage) return [];
  const lines: TextWord[][] = [[]];
  let word: { text: string; box: Box } | undefined;

  return withMemory(16, (address) => {
    const toPixels = (x: number, y: number) => {
      c.FPDF_PageToDevice(page, 0, 0, DEVICE_SIDE, DEVICE_SIDE, 0, x, y, address, address + 4);
      const fraction = (at: number) => Math.min(1, Math.max(0, bytes(address, 8).readInt32LE(at) / DEVICE_SIDE));
      return [fraction(0) * size.width, fraction(4) * size.height] as const;
    };
    const endWord = (continues = false) => {
      const box = word && boxBetween(toPixels(word.box[0], word.box[3]), toPixels(word.box[2], word.box[1]));
      if (word && box) lines.at(-1)!.push({ text: word.text, box, ...(continues && { continues }) });
      word = undefined;
    };

    const count = Math.min(MAX_CHARACTERS, c.FPDFText_CountChars(textPage));
    for (let index = 0; index < count; index++) {
      const character = String.fromCodePoint(Math.min(0x10ffff, c.FPDFText_GetUnicode(textPage, index) >>> 0));
      // PDFium puts no line end after a hyphen that divides a word.
      const isHyphen = c.FPDFText_IsHyphen(textPage, index) === 1;
      if (isHyphen || character === '\n') {
        endWord(isHyphen);
        lines.push([]);
      } else if (/\s/.test(character)) endWord();
      else if (!/[\p{Cc}\ufffe\uffff]/u.test(character) && c.FPDFText_GetLooseCharBox(textPage, index, address)) {
        const side = (at: number) => bytes(address, 16).readFloatLE(at);
        const box: Box = [side(0), side(12), side(8), side(4)];
        word = word ? { text: word.text + character, box: enclose(word.box, box) } : { text: character, box };
      }
    }
    endWord();
    c.FPDFText_ClosePage(textPage);
    return lines.filter((words) => words.length > 0).map((words) => ({ words }));
  });
}

/** The whole pixels between two opposite corners. Undefined if that is no area, as for a word outside the crop box. */
function boxBetween([x1, y1]: readonly [number, number], [x2, y2]: readonly [number, number]): Region | undefined {
  if (x1 === x2 || y1 === y2) return undefined;
  const [x, y] = [Math.floor(Math.min(x1, x2)), Math.floor(Math.min(y1, y2))];
  return { x, y, width: Math.ceil(Math.max(x1, x2)) - x, height: Math.ceil(Math.max(y1, y2)) - y };
}
