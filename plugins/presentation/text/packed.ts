// A page's text and its search index in a few strings and arrays, which take about 25 bytes a word. Objects would take
// ten times as much, and be slow to pass between threads.
import { termsOf } from './terms.js';
import type { Line, TextPage, Word } from './words.js';

export interface PackedPage extends Omit<TextPage, 'lines'> {
  /** The page's text, with spaces between the words and line feeds between the lines. */
  readonly words: string;
  /** The left, top, right and bottom of each word, in steps. A word without a box has only zeros. */
  readonly edges: Uint16Array;
  /** The unit in which `edges` are counted, as a length in the page's units. */
  readonly step: number;
  /** The terms, with a space before and after each. The halves of a hyphenated word have a hyphen between them. */
  readonly terms: string;
  /** The word, counted through the page, that each term comes from. */
  readonly wordOfTerm: Uint32Array;
}

const STEPS = 0xffff;
/** This mark follows a word that continues on the next line. No word holds a control character itself. */
const CONTINUES = '\x01';
/** This term takes the place of a redacted word, so that no phrase is matched across it. */
const GAP = '_';

export function pack({ lines, ...page }: TextPage): PackedPage {
  const words = lines.flat();
  const extent = words.reduce(
    (most, { box }) => (box ? Math.max(most, box.x + box.width, box.y + box.height) : most),
    1,
  );
  // A step that is a power of two keeps whole pixels whole. It is capped, so a box far off the page cannot coarsen it.
  const step = 2 ** Math.ceil(Math.log2(Math.min(extent, 2 * Math.max(page.width, page.height) || extent) / STEPS));
  const inSteps = (value: number, round: (value: number) => number) =>
    Math.max(0, Math.min(STEPS, round(value / step)));
  const edges = new Uint16Array(4 * words.length);
  const [parts, wordOfTerm]: [string[], number[]] = [[], []];
  for (const [index, { text, box }] of words.entries()) {
    if (box) {
      edges[4 * index] = inSteps(box.x, Math.floor);
      edges[4 * index + 1] = inSteps(box.y, Math.floor);
      edges[4 * index + 2] = inSteps(box.x + box.width, Math.ceil);
      edges[4 * index + 3] = inSteps(box.y + box.height, Math.ceil);
    }
    for (const term of text ? termsOf(text) : [GAP]) {
      parts.push(wordOfTerm.at(-1) === index - 1 && words[index - 1]?.continues ? '-' : ' ', term);
      wordOfTerm.push(index);
    }
  }
  const spelled = lines.map((line) =>
    line.map(({ text, continues }) => (continues ? text + CONTINUES : text)).join(' '),
  );
  const terms = [...parts, ' '].join('');
  return { ...page, words: spelled.join('\n'), edges, step, terms, wordOfTerm: Uint32Array.from(wordOfTerm) };
}

/** The page's lines, with their boxes multiplied by `across` and `down`. */
export function unpack({ words, edges, step }: PackedPage, across = 1, down = 1): Line[] {
  let at = -4;
  const [wide, high] = [step * across, step * down];
  const wordOf = (spelled: string): Word => {
    at += 4;
    const [left, top, right, bottom] = [edges[at]!, edges[at + 1]!, edges[at + 2]!, edges[at + 3]!];
    const box = { x: left * wide, y: top * high, width: (right - left) * wide, height: (bottom - top) * high };
    const continues = spelled.endsWith(CONTINUES);
    return { text: continues ? spelled.slice(0, -1) : spelled, box: right + bottom > 0 ? box : undefined, continues };
  };
  return edges.length === 0 ? [] : words.split('\n').map((line) => line.split(' ').map(wordOf));
}

const bytesOfText = (text: string) => text.length * (/[^\0-\xff]/.test(text) ? 2 : 1);

export const bytesOfPage = ({ words, edges, terms, wordOfTerm }: PackedPage): number =>
  600 + bytesOfText(words) + bytesOfText(terms) + edges.byteLength + wordOfTerm.byteLength;
