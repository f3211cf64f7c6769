// Finds the letters that a fallback font lacks, because PDFium leaves them out or draws a box, and gives no error.
import { hasLetters } from './font-letters.js';
import { familyOf } from './fonts.js';
import { INVISIBLE_TEXT, OBJECT_TYPE, objectsOf } from './page-objects.js';
import type { Pdfium } from './pdfium-types.js';

/** A font family that a page does not embed, and whose fallback font will not do. */
export interface LackingFont {
  readonly family: string;
  /** Every letter that the page shows in the family. */
  readonly codes: readonly number[];
  /** A letter of the page that the font lacks. */
  readonly missing: string;
}

const LETTER = /(?!\p{Default_Ignorable_Code_Point})[\p{L}\p{M}\p{Nd}]/u;
const EAST_ASIAN = /[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{scx=Hangul}\p{scx=Bopomofo}]/u;
const EUROPEAN = /[\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}]/u;
const MAX_NAME_BYTES = 256;

export function findLackingFonts(pdfium: Pdfium, page: number): LackingFont[] {
  const nameOf = (font: number) =>
    pdfium.readString(MAX_NAME_BYTES, 'latin1', (...buffer) => pdfium.c.FPDFFont_GetBaseFontName(font, ...buffer));
  const fonts = [...lettersByFont(pdfium, page)].map(([font, codes]) => ({
    family: familyOf(nameOf(font)),
    codes: [...codes],
    missing: findMissing(pdfium, font, [...codes]),
  }));
  return fonts.flatMap(({ family, missing }) => {
    if (missing === undefined) return [];
    const codes = fonts.flatMap((font) => (font.family === family ? font.codes : []));
    return { family, codes, missing: String.fromCodePoint(missing) };
  });
}

/** The visible letters of each font that is not embedded. */
function lettersByFont(pdfium: Pdfium, page: number): Map<number, Set<number>> {
  const { c } = pdfium;
  const fontOfText = new Map<number, number>();
  for (const { object, type } of objectsOf(pdfium, page)) {
    if (type !== OBJECT_TYPE.text || c.FPDFTextObj_GetTextRenderMode(object) === INVISIBLE_TEXT) continue;
    const font = c.FPDFTextObj_GetFont(object);
    if (c.FPDFFont_GetIsEmbedded(font) === 0) fontOfText.set(object, font);
  }
  const letters = new Map<number, Set<number>>();
  const textPage = fontOfText.size > 0 ? c.FPDFText_LoadPage(page) : 0;
  if (!textPage) return letters;
  for (let index = 0, count = c.FPDFText_CountChars(textPage); index < count; index++) {
    const font = fontOfText.get(c.FPDFText_GetTextObject(textPage, index));
    const code = c.FPDFText_GetUnicode(textPage, index) >>> 0;
    if (!font || code > 0x10ffff || c.FPDFText_HasUnicodeMapError(textPage, index)) continue;
    if (LETTER.test(String.fromCodePoint(code))) letters.set(font, (letters.get(font) ?? new Set()).add(code));
  }
  c.FPDFText_ClosePage(textPage);
  return letters;
}

function findMissing({ c, bytes, withMemory, fonts }: Pdfium, font: number, codes: number[]): number | undefined {
  // PDFium does not say which file stands in for a font, but it gives that file's length.
  const path = withMemory(4, (length) =>
    c.FPDFFont_GetFontData(font, 0, 0, length) ? fonts.pathsByLength.get(bytes(length, 4).readUInt32LE(0)) : undefined,
  );
  // Every font that PDFium can choose has the letters of ASCII.
  return codes.find(
    (code) => code >= 0x80 && !(path ? hasLetters(path, [code]) : c.FPDFFont_GetGlyphPath(font, code, 1)),
  );
}

/** The Debian and Ubuntu package that has a letter. */
export function packageFor(letter: string): string {
  if (EAST_ASIAN.test(letter)) return 'fonts-wqy-microhei or fonts-noto-cjk';
  return EUROPEAN.test(letter) ? 'fonts-liberation2 and fonts-dejavu-core' : 'fonts-freefont-ttf and fonts-noto-core';
}
