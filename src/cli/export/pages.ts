import { CasabaError, quote } from '../../support/errors.js';
import { counted } from '../text.js';

/** A range of pages, inclusive and counted from 1. A negative end counts back from the last page, which is -1. */
export interface PageRange {
  readonly first: number;
  readonly last: number;
  readonly text: string;
}

const RANGE = /^(-?\d{1,9})?(\.\.)?(-?\d{1,9})?$/;

/** Reads ranges such as `3`, `2..-2`, `5..` and `..4`, with commas between them. */
export function parsePages(text: string): PageRange[] {
  return text.split(',').map((part) => {
    const [whole, first, dots, last] = RANGE.exec(part.trim()) ?? [];
    if (!whole || (!dots && last !== undefined)) {
      throw new CasabaError('BAD_PAGE', `The pages ${quote(text)} are not of the form 3, 2..5, 2..-2 or 1,4..6.`);
    }
    return { first: Number(first ?? 1), last: Number(dots ? (last ?? -1) : first), text: whole };
  });
}

/** The page numbers in the order given, each once. */
export function selectPages(ranges: readonly PageRange[], count: number): number[] {
  const hint = `the file has ${counted(count, 'page')}, numbered from 1`;
  const pages = ranges.flatMap(({ first, last, text }) => {
    const [from, to] = [first, last].map((end) => (end < 0 ? count + 1 + end : end)) as [number, number];
    const refuse = (problem: string) => new CasabaError('BAD_PAGE', `The range ${text} ${problem}: ${hint}.`);
    if (Math.min(from, to) < 1 || Math.max(from, to) > count) throw refuse('is outside the file');
    if (from > to) throw refuse(`runs backwards, from ${from} to ${to}`);
    return Array.from({ length: to - from + 1 }, (_, index) => from + index);
  });
  return [...new Set(pages)];
}
