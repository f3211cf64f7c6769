// Reads a query into patterns over a page's terms. Scanning those takes a few milliseconds for 1,000 pages, and lets
// each page be read, dropped and redacted by itself, which one inverted index for the book would not.
import { CasabaError } from '../../../src/plugin.js';
import { termsOf } from '../text/terms.js';

const MAX_QUERY_LENGTH = 300;
const MAX_PHRASES = 8;

/** Where a match lies in a page's terms. It starts with the space before it. */
export interface Match {
  readonly start: number;
  readonly end: number;
}

/** Terms hold only letters, digits and marks, so they need no escaping. A line may break anywhere in one. */
export function patternOf(terms: readonly string[], isPrefix: boolean): RegExp {
  const spelled = terms.map((term) => [...term].join('-?')).join('[ -]');
  return new RegExp(` ${spelled}${isPrefix ? '[^ ]*' : '(?= )'}`, 'g');
}

export function checkLength(query: string): void {
  if (query.length > MAX_QUERY_LENGTH)
    throw new CasabaError('BAD_REQUEST', `A query may have ${MAX_QUERY_LENGTH} characters.`);
}

/** Words in a row are a phrase, and quotation marks separate phrases. A final `*` stands for any ending. */
export function parseQuery(query: string): RegExp[] {
  checkLength(query);
  const phrases = query.split(/["“”„«»]/).map((text) => ({ terms: termsOf(text), isPrefix: /\*\s*$/.test(text) }));
  const patterns = phrases
    .filter(({ terms }) => terms.length > 0)
    .map(({ terms, isPrefix }) => patternOf(terms, isPrefix));
  if (patterns.length > MAX_PHRASES) throw new CasabaError('BAD_REQUEST', `A query may have ${MAX_PHRASES} phrases.`);
  return [...new Map(patterns.map((pattern) => [pattern.source, pattern])).values()];
}

/** The matches on a page, in order. A page has none unless it holds every phrase. */
export function matchesIn(terms: string, patterns: readonly RegExp[]): Match[] {
  const matches: Match[] = [];
  for (const pattern of patterns) {
    const before = matches.length;
    pattern.lastIndex = 0;
    for (let found = pattern.exec(terms); found; found = pattern.exec(terms)) {
      matches.push({ start: found.index, end: pattern.lastIndex });
    }
    if (matches.length === before) return [];
  }
  return patterns.length > 1 ? matches.sort((a, b) => a.start - b.start) : matches;
}
