import { parse } from 'node:path';

const MIN_PAGES = 3;
const MAX_NAMED = 10;

/** A sentence for each run of numbered names that skips numbers. The last number in a name is taken for its page. */
export function gapsIn(names: readonly string[]): string[] {
  const runs = new Map<string, Set<number>>();
  for (const name of names) {
    const [, before, digits, after] = /^(.*\D|)(\d{1,9})(\D*)$/s.exec(parse(name).name) ?? [];
    const pattern = `${before}#${after}`;
    if (digits) runs.set(pattern, (runs.get(pattern) ?? new Set<number>()).add(Number(digits)));
  }
  return [...runs].flatMap(([pattern, found]) => {
    const numbers = [...found].sort((a, b) => a - b);
    // A series that skips more numbers than it uses is probably dates or accession numbers, and not pages.
    if (numbers.length < MIN_PAGES || numbers.at(-1)! - numbers[0]! >= 2 * numbers.length) return [];
    const gaps = numbers.slice(1).flatMap((next, index) => {
      const [first, last] = [numbers[index]! + 1, next - 1];
      return first > last ? [] : first === last ? `${first}` : `${first} to ${last}`;
    });
    const more = gaps.length > MAX_NAMED ? ' and more' : '';
    return gaps.length > 0 ? `The pages named ${pattern} skip ${gaps.slice(0, MAX_NAMED).join(', ')}${more}.` : [];
  });
}
