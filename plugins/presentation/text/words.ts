// The words and lines of a page, which is the form that every text format is read into.
import type { Region } from '../../../src/plugin.js';

export interface Word {
  /** The word as it is printed, with no white space. It is empty where a redacted word stood. */
  readonly text: string;
  /** The word's place on the page. It is undefined for plain text, which gives no positions. */
  readonly box?: Region | undefined;
  /** Whether the word is hyphenated, and goes on in the first word of the next line. */
  readonly continues?: boolean | undefined;
}

export type Line = readonly Word[];

/** A page in the coordinates of its text file. */
export interface TextPage {
  readonly lines: readonly Line[];
  /** The size of the whole page, which is 0 if the file does not give it. */
  readonly width: number;
  readonly height: number;
  /** The number of the text file's units in an inch. It is absent if the unit is the image's pixel. */
  readonly unitsPerInch?: number | undefined;
  /** Whether some words' boxes were estimated from the box of their line. */
  readonly isEstimated?: boolean | undefined;
}

/** The scripts that are written without spaces between words. */
export const UNSPACED = '\\p{sc=Han}\\p{sc=Hira}\\p{sc=Kana}ー\\p{sc=Thai}\\p{sc=Laoo}\\p{sc=Khmr}\\p{sc=Mymr}';
const ENDS_UNSPACED = new RegExp(`[${UNSPACED}\u3000-\u303f\uff00-\uff65]$`, 'u');
const STARTS_UNSPACED = new RegExp(`^[${UNSPACED}\u3000-\u303f\uff00-\uff65]`, 'u');
const HYPHEN = /[-\u00ad\u2010¬⸗]$/;
const MAX_PAGE_WORDS = 200_000;

/** Collects a file's words, line by line. */
export class PageBuilder {
  readonly #lines: Word[][] = [];
  #line: Word[] = [];
  #count = 0;
  #isEstimated = false;

  /** Adds a word. Text with spaces in it is split into words, which share the box in proportion to their lengths. */
  add(text: string, box?: Region): void {
    const parts = text.split(/[\s\p{Cc}]+/u).filter(Boolean);
    this.#count += parts.length;
    if (this.#count > MAX_PAGE_WORDS) throw new Error(`a page has more than ${MAX_PAGE_WORDS} words`);
    if (!box || parts.length < 2) {
      for (const part of parts) this.#line.push({ text: part, box });
      return;
    }
    this.#isEstimated = true;
    const letter = box.width / parts.join(' ').length;
    const isRightToLeft = /[\p{sc=Hebrew}\p{sc=Arabic}]/u.test(text);
    let before = 0;
    for (const part of parts) {
      const width = part.length * letter;
      const x = box.x + (isRightToLeft ? box.width - before - width : before);
      this.#line.push({ text: part, box: { ...box, x, width } });
      before += width + letter;
    }
  }

  /** Marks the last word as one that continues on the next line. */
  hyphenate(): void {
    const last = this.#line.pop();
    if (last) this.#line.push({ ...last, text: `${last.text.replace(HYPHEN, '')}\u00ad` });
  }

  endLine(): void {
    if (this.#line.length > 0) this.#lines.push(withHyphenAttached(this.#line));
    this.#line = [];
  }

  finish(page: Omit<TextPage, 'lines'>): TextPage {
    this.endLine();
    const lines = this.#lines.map((line, index) => withHyphen(line, this.#lines[index + 1]));
    return { ...page, lines, isEstimated: this.#isEstimated };
  }
}

/** Joins a line's final hyphen to the word that it touches, since OCR-D's ground truth gives it as a separate word. */
function withHyphenAttached(line: Word[]): Word[] {
  const [word, hyphen] = line.slice(-2);
  if (!word?.box || !hyphen?.box || hyphen.text.length > 1 || !HYPHEN.test(hyphen.text)) return line;
  const gap = hyphen.box.x - word.box.x - word.box.width;
  if (Math.abs(gap) > word.box.height / 10) return line;
  return [...line.slice(0, -2), { text: word.text + hyphen.text, box: boxAround([word, hyphen]) }];
}

/** A hyphen before a capital, as in Anglo-Saxon, joins two words, unless all is in capitals or the file says not. */
function withHyphen(line: Word[], next: Line | undefined): Word[] {
  const last = line.at(-1)!;
  const [head, tail] = [last.text.replace(HYPHEN, ''), next?.[0]?.text ?? ''];
  if (head === last.text) return line;
  const isSoft = last.text.endsWith('\u00ad');
  const isCompound = !isSoft && /\p{Ll}$/u.test(head) && /^\p{Lu}/u.test(tail);
  const continues = /[\p{L}\p{M}]$/u.test(head) && /^\p{L}/u.test(tail) && !isCompound;
  return line.with(-1, { ...last, text: isSoft ? `${head}-` : last.text, continues });
}

/** Joins words into running text, in which a hyphenated word is whole. */
export function joinWords(words: readonly Word[]): string {
  return words
    .map(({ text, continues }, index) => {
      const next = words[index + 1];
      if (!next) return text;
      if (continues) return text.replace(HYPHEN, '');
      return ENDS_UNSPACED.test(text) && STARTS_UNSPACED.test(next.text) ? text : `${text} `;
    })
    .join('');
}

export function boxAround(words: readonly Pick<Word, 'box'>[]): Region | undefined {
  let [left, top, right, bottom] = [Infinity, Infinity, -Infinity, -Infinity];
  for (const { box } of words) {
    if (!box) continue;
    [left, top] = [Math.min(left, box.x), Math.min(top, box.y)];
    [right, bottom] = [Math.max(right, box.x + box.width), Math.max(bottom, box.y + box.height)];
  }
  return boxBetween(left, top, right, bottom);
}

/** The box with these edges, or undefined if a number is missing or the edges are the wrong way round. */
export function boxBetween(left: number, top: number, right: number, bottom: number): Region | undefined {
  const isBox = Number.isFinite(left + top + right + bottom) && right >= left && bottom >= top;
  return isBox ? { x: left, y: top, width: right - left, height: bottom - top } : undefined;
}
