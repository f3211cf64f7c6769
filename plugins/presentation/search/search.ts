// Finds a query's hits in the text that the visitor may have.
import type { PageView } from '../../../src/plugin.js';
import type { Book, BookItem } from '../book/book.js';
import { type Access, gather, imageOf, itemsOf, pageCountOf, refuseTooMany } from '../book/pages.js';
import { type Call, canvasIdOf } from '../request.js';
import type { PackedPage } from '../text/packed.js';
import { linesOf, type PermittedText, packedPagesOf, permittedTextOf, textSourceOf } from '../text/page-text.js';
import { joinWords, type Line } from '../text/words.js';
import { type Match, matchesIn } from './query.js';

export interface Hit {
  readonly view: PageView;
  readonly canvasId: string;
  /** The part of the hit's id that is unique on its page. */
  readonly name: string;
  /** The matching words of each line that the hit lies on. */
  readonly parts: readonly Line[];
  readonly before: string;
  readonly after: string;
}

interface MatchingPage {
  readonly packed: PackedPage;
  readonly matches: readonly Match[];
  permit(): Promise<PermittedText | undefined>;
}

/** About this many characters are shown on each side of a hit. */
const CONTEXT_LENGTH = 60;

/** Finds the pages that match. All counts and orders come from here, so none reveals a page or word that is refused. */
export async function findPages(
  access: Access,
  book: Book,
  patterns: readonly RegExp[],
  signal: AbortSignal,
): Promise<MatchingPage[]> {
  const findIn = async (item: BookItem) => {
    signal.throwIfAborted();
    const source = item.images.length > 0 ? await textSourceOf(access, item) : undefined;
    if (!source) return undefined;
    if (source.kind === 'layer') refuseTooMany(access, pageCountOf(source.view), 'pages');
    let opening: ReturnType<typeof imageOf> | undefined;
    const found: MatchingPage[] = [];
    const pages = await packedPagesOf(access, source, undefined, signal);
    for (const [index, packed] of pages.entries()) {
      const matches = packed ? matchesIn(packed.terms, patterns) : [];
      if (matches.length === 0) continue;
      const permit = async () => {
        opening ??= imageOf(access, item);
        const image = await opening;
        return image && permittedTextOf(access, image, source, index + 1, pages);
      };
      // If no page can be refused, a page's image is opened only when one of its hits is shown.
      if (!access.isGuarded && index === 0) {
        found.push({ packed: packed!, matches, permit });
        continue;
      }
      const text = await permit();
      if (!text) continue;
      const left = text.isRedacted ? matchesIn(text.packed.terms, patterns) : matches;
      found.push({ packed: text.packed, matches: left, permit: async () => text });
    }
    return found;
  };
  return patterns.length === 0 ? [] : (await gather(await itemsOf(access, book), findIn)).flat();
}

/** The hits from `from` on, in reading order, and how many there are in all. */
export async function search(
  call: Call,
  book: Book,
  patterns: RegExp[],
  from: number,
  count: number,
  signal: AbortSignal,
) {
  const hits: Hit[] = [];
  let total = 0;
  for (const { matches, permit } of await findPages(call, book, patterns, signal)) {
    const shown = matches.slice(Math.max(0, from - total), Math.max(0, from + count - total));
    total += matches.length;
    const text = shown.length > 0 ? await permit() : undefined;
    if (text) hits.push(...hitsOf(text, await canvasIdOf(call, text.view), shown));
  }
  return { hits, total };
}

/** The indexes, within the page, of the first and last word of a match. */
export function wordsOf({ terms, wordOfTerm }: PackedPage, { start, end }: Match): [number, number] {
  let [first, count] = [0, 0];
  for (let at = 0; at < end; at++) {
    if (at === start) first = count;
    if (terms[at] === ' ' || terms[at] === '-') count++;
  }
  return [wordOfTerm[first]!, wordOfTerm[count - 1]!];
}

function hitsOf(text: PermittedText, canvasId: string, matches: readonly Match[]): Hit[] {
  const lines = linesOf(text);
  const words = lines.flat();
  /** The context stops at a redacted word, so that what is left does not read as one sentence. */
  const reach = (from: number, step: number) => {
    let at = from;
    for (let length = 0; length < CONTEXT_LENGTH && words[at + step]?.text; at += step)
      length += words[at + step]!.text.length + 1;
    return at;
  };
  let count = 0;
  const starts = lines.map(({ length }) => {
    count += length;
    return count - length;
  });
  return matches.map((match) => {
    const [first, last] = wordsOf(text.packed, match);
    const partOf = (line: Line, at: number) =>
      line.slice(Math.max(0, first - starts[at]!), Math.max(0, last + 1 - starts[at]!));
    const lead = joinWords(words.slice(reach(first, -1), first + 1));
    const trail = joinWords(words.slice(last, reach(last, 1) + 1));
    const lastText = words[last]!.text;
    return {
      view: text.view,
      canvasId,
      name: `${match.start}-${match.end}`,
      parts: lines.map(partOf).filter((part) => part.length > 0),
      before: lead.slice(0, lead.length - words[first]!.text.length),
      after: trail.slice(trail.startsWith(lastText) ? lastText.length : lastText.length - 1),
    };
  });
}
