// Completes a word from the text that the visitor may have.
import type { Book } from '../book/book.js';
import type { Access } from '../book/pages.js';
import { type PackedPage, unpack } from '../text/packed.js';
import { isUnspaced, spellingsOf, termsOf } from '../text/terms.js';
import { joinWords } from '../text/words.js';
import { checkLength, type Match, patternOf } from './query.js';
import { findPages, wordsOf } from './search.js';

const MAX_COMPLETIONS = 20;
/** The most characters that a completion adds in a script without spaces, such as Chinese, Japanese or Thai. */
const MAX_COMPLETED = 8;
/** Finding the words in text without spaces is slow, so only this many of the commonest runs are segmented. */
const MAX_RUNS = 2000;

/** How often each text occurs, and where it first does. */
type Tally = Map<string, { total: number; readonly packed: PackedPage; readonly match: Match }>;

function add(tally: Tally, text: string, total: number, packed: PackedPage, match: Match): void {
  const known = tally.get(text);
  if (known) known.total += total;
  else tally.set(text, { total, packed, match });
}

const commonestFirst = (tally: Tally) =>
  [...tally].sort(([a, one], [b, other]) => other.total - one.total || (a < b ? -1 : 1));

/** Gives the commonest words that start as the query's last word does, each after the query's other words. */
export async function complete(access: Access, book: Book, query: string, least: number, signal: AbortSignal) {
  checkLength(query);
  const terms = termsOf(query);
  if (terms.length === 0) return [];
  const isRun = isUnspaced(terms.at(-1)!);
  const [seen, completions]: [Tally, Tally] = [new Map(), new Map()];
  for (const { packed, matches } of await findPages(access, book, [patternOf(terms, !isRun)], signal)) {
    for (const match of matches) {
      const end = isRun ? match.end + 2 * MAX_COMPLETED : match.end;
      add(seen, packed.terms.slice(match.start + 1, end), 1, packed, match);
    }
  }
  for (const [text, { total, packed, match }] of isRun ? commonestFirst(seen).slice(0, MAX_RUNS) : seen) {
    add(completions, isRun ? wordOfRun(text, terms) : text.replaceAll('-', ''), total, packed, match);
  }
  return commonestFirst(completions)
    .filter(([, { total }]) => total >= least)
    .slice(0, MAX_COMPLETIONS)
    .map(([text, { total, packed, match }]) => ({ value: isRun ? text : spellingOf(text, packed, match), total }));
}

const segmenter = new Intl.Segmenter(undefined, { granularity: 'word' });

/** Cuts a run of characters without spaces at the end of the word that the query ends in, by Intl's dictionary. */
function wordOfRun(text: string, query: readonly string[]): string {
  const following = text.split(/[ -]/).slice(query.length);
  const stop = following.findIndex((term) => !isUnspaced(term));
  const typed = joinWords(query.map((term) => ({ text: term })));
  const run = typed + following.slice(0, stop < 0 ? undefined : stop).join('');
  const { index, segment } = segmenter.segment(run).containing(typed.length - 1)!;
  return run.slice(0, index + segment.length);
}

/** Gives a completion the accents that it has where it first occurs. */
function spellingOf(terms: string, packed: PackedPage, match: Match): string {
  const [first, last] = wordsOf(packed, match);
  const words = unpack(packed).flat();
  const printed = joinWords(words.slice(first, last + 1));
  const spellings = spellingsOf(printed.toLowerCase().normalize('NFKC'));
  const spelled = new Map(spellings.map((spelling) => [termsOf(spelling).join(' '), spelling]));
  return terms.replace(/[^ ]+/g, (term) => spelled.get(term) ?? term);
}
