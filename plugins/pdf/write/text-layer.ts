// Lays invisible words over a picture. The font has one empty glyph, and a table tells readers which character each
// code stands for, so any script can be searched and copied without a real font.
import type { BoundPage, Region, Size, TextWord } from '../../../src/plugin.js';
import { blankFont, GLYPH } from './blank-font.js';
import { decimal, type PdfWriter, utf16Hex } from './writer.js';

const MAX_CODES = 0xffff;
/** A ToUnicode table may have this many rows in a block. */
const BLOCK_ROWS = 100;
const RIGHT_TO_LEFT = /[\p{sc=Hebrew}\p{sc=Arabic}\p{sc=Syriac}\p{sc=Thaana}\p{sc=Nko}]/u;
const UNSPACED = /[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}]/u;
/** Matches what keeps its own order in a right-to-left word: a run of digits or Latin letters, or one character. */
const LEFT_TO_RIGHT_RUN = /[\p{Nd}\p{sc=Latin}]+|./gsu;

type PlacedWord = TextWord & { readonly box: Region };

export class TextLayer {
  /** The code of each character, counted from 1 in the order in which they were met. */
  readonly #codes = new Map<string, number>();
  #font: number | undefined;

  constructor(private readonly writer: PdfWriter) {}

  get resources(): string {
    this.#font ??= this.writer.reserve();
    return `/Font<</Text ${this.#font} 0 R>>`;
  }

  /** The content that shows the text on a page of this size. It is empty if there are no words. */
  contentOf({ size, lines }: NonNullable<BoundPage['text']>, paper: Size): string {
    const shown = lines.flatMap((words, index) => {
      const placed = words.every(({ box }) => box) ? (words as PlacedWord[]) : spread(words, index, lines.length, size);
      return placed.length > 0 ? this.#lineOf(placed) : [];
    });
    // Readers take a glyph's size from its matrix, so the words are given in the page's units and not in pixels.
    const [across, down] = [paper.width / size.width, paper.height / size.height];
    const operators = shown.map(({ text, matrix: [a, b, c, d, x, y] }) => {
      const matrix = [a * across, b * down, c * across, d * down, x * across, paper.height - y * down];
      return `${matrix.map(decimal).join(' ')} Tm<${this.#encode(text)}>Tj`;
    });
    return operators.length > 0 ? `BT 3 Tr /Text 1 Tf\n${operators.join('\n')}\nET` : '';
  }

  /** Writes the font, once every page has been added. */
  end(): void {
    if (!this.#font) return;
    const { writer } = this;
    const file = blankFont();
    const metrics = `/FontBBox[0 ${-GLYPH.descent} ${GLYPH.width} ${GLYPH.ascent}]/Ascent ${GLYPH.ascent}/Descent ${-GLYPH.descent}/CapHeight ${GLYPH.ascent}`;
    const program = writer.addDeflated(`/Length1 ${file.length}`, file);
    const descriptor = writer.add(
      `<</Type/FontDescriptor/FontName/Blank/Flags 5/ItalicAngle 0/StemV 80${metrics}/FontFile2 ${program} 0 R>>`,
    );
    const glyphs = writer.addDeflated('', Buffer.alloc(2 * (this.#codes.size + 1), Buffer.of(0, 1)));
    const system = '/CIDSystemInfo<</Registry(Adobe)/Ordering(Identity)/Supplement 0>>';
    const font = writer.add(
      `<</Type/Font/Subtype/CIDFontType2/BaseFont/Blank${system}/DW ${GLYPH.width}/FontDescriptor ${descriptor} 0 R/CIDToGIDMap ${glyphs} 0 R>>`,
    );
    const characters = writer.addDeflated('', this.#characterMap());
    writer.add(
      `<</Type/Font/Subtype/Type0/BaseFont/Blank/Encoding/Identity-H/DescendantFonts[${font} 0 R]/ToUnicode ${characters} 0 R>>`,
      this.#font,
    );
  }

  /** Lays out a line in visual order, from left to right, from which PDF readers work the reading order out again. */
  #lineOf(line: readonly PlacedWord[]) {
    const [first, last] = [line[0]!.box, line.at(-1)!.box];
    const isVertical =
      line.length > 1
        ? last.y - first.y > Math.abs(last.x - first.x)
        : UNSPACED.test(line[0]!.text) && first.height > 1.5 * first.width;
    const words = !isVertical && last.x < first.x ? line.toReversed() : line;
    // Readers group words into lines by their baselines and sizes, so the words of a level line share both.
    const top = line.reduce((least, { box }) => Math.min(least, box.y), Infinity);
    const bottom = line.reduce((most, { box }) => Math.max(most, box.y + box.height), 0);
    const isLevel = line.some(({ box }) => 2 * box.height >= bottom - top);
    const descent = GLYPH.descent / (GLYPH.ascent + GLYPH.descent);

    return words.map(({ text: logical, box }, index) => {
      const text = RIGHT_TO_LEFT.test(logical) ? logical.match(LEFT_TO_RIGHT_RUN)!.reverse().join('') : logical;
      const length = (Math.max(1, [...text].length) * GLYPH.width) / 1000;
      const next = words[index + 1];
      const space = next && !(UNSPACED.test(logical) && UNSPACED.test(next.text)) ? ' ' : '';
      const [y, height] = isLevel ? [top, bottom - top] : [box.y, box.height];
      const matrix = isVertical
        ? ([0, -box.height / length, box.width, 0, box.x + descent * box.width, box.y] as const)
        : ([box.width / length, 0, 0, height, box.x, y + (1 - descent) * height] as const);
      return { text: text + space, matrix };
    });
  }

  #encode(text: string): string {
    let hex = '';
    for (const character of text) {
      if (!this.#codes.has(character) && this.#codes.size < MAX_CODES) this.#codes.set(character, this.#codes.size + 1);
      hex += codeOf(this.#codes.get(character) ?? 0);
    }
    return hex;
  }

  #characterMap(): string {
    const rows = [...this.#codes].map(([character, code]) => `<${codeOf(code)}> <${utf16Hex(character)}>`);
    const blocks = Array.from({ length: Math.ceil(rows.length / BLOCK_ROWS) }, (_, index) => {
      const block = rows.slice(index * BLOCK_ROWS, (index + 1) * BLOCK_ROWS);
      return `${block.length} beginbfchar\n${block.join('\n')}\nendbfchar`;
    });
    return [
      '/CIDInit /ProcSet findresource begin 12 dict begin begincmap',
      '/CIDSystemInfo <</Registry (Adobe) /Ordering (UCS) /Supplement 0>> def /CMapName /Adobe-Identity-UCS def /CMapType 2 def',
      '1 begincodespacerange <0000> <ffff> endcodespacerange',
      ...blocks,
      'endcmap CMapName currentdict /CMap defineresource pop end end',
    ].join('\n');
  }
}

const codeOf = (code: number) => code.toString(16).padStart(4, '0');

/** Plain text has no boxes, so its lines are spread evenly down the page, where they can at least be found. */
function spread(words: readonly TextWord[], line: number, lines: number, page: Size): PlacedWord[] {
  const height = page.height / Math.max(40, lines);
  const letters = words.reduce((sum, { text }) => sum + text.length + 1, 0);
  const letter = Math.min(height / 2, page.width / letters);
  const fromRight = RIGHT_TO_LEFT.test(words[0]?.text ?? '');
  let end = 0;
  return words.map(({ text }) => {
    const [start, width] = [end, text.length * letter];
    end += width + letter;
    return {
      text,
      box: { x: fromRight ? page.width - start - width : start, y: line * height, width, height: 0.8 * height },
    };
  });
}
