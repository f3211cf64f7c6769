// The order in which a person numbers pages: scan2 before scan10, with no regard to case or accents.
import { setImmediate as nextTurn } from 'node:timers/promises';

/** This many names are sorted or merged between two turns of the event loop, which takes a few milliseconds. */
const NAMES_PER_TURN = 2000;
const MERGES_PER_TURN = 20_000;

/**
 * A text that sorts by code unit as the name does naturally. A number is written behind its length, the dot of the
 * extension sorts before any character, and the name itself follows a NUL to settle ties.
 */
function keyOf(name: string): string {
  const plain = /^[ -~]*$/.test(name) ? name : name.normalize('NFKD').replace(/\p{M}/gu, '');
  const key = plain
    .toLowerCase()
    .replace(/\.(?=[a-z][^.]*$)/, '\x01')
    .replace(/0*(\d+)/g, (_, digits: string) => `0${String.fromCharCode(digits.length + 1)}${digits}`);
  return `${key}\0${name}`;
}

export function compareNaturally(a: string, b: string): number {
  return a === b ? 0 : keyOf(a) < keyOf(b) ? -1 : 1;
}

/** Sorts and drops repeats in short turns, so that a huge folder holds up no other request. */
export async function sortNaturally(names: readonly string[]): Promise<string[]> {
  const runs: string[][] = [];
  for (let start = 0; start < names.length; start += NAMES_PER_TURN) {
    if (start > 0) await nextTurn();
    runs.push([...new Set(names.slice(start, start + NAMES_PER_TURN).map(keyOf))].sort());
  }
  while (runs.length > 1) runs.push(await merge(runs.shift()!, runs.shift()!));
  return (runs[0] ?? []).map((key) => key.slice(key.indexOf('\0') + 1));
}

async function merge(left: readonly string[], right: readonly string[]): Promise<string[]> {
  const merged: string[] = [];
  let [l, r] = [0, 0];
  while (l < left.length && r < right.length) {
    if (merged.length % MERGES_PER_TURN === 0) await nextTurn();
    if (left[l] === right[r]) r++;
    else merged.push(left[l]! < right[r]! ? left[l++]! : right[r++]!);
  }
  return merged.concat(left.slice(l), right.slice(r));
}

/** Where a name stands in a sorted list, or would stand. */
export function positionIn(sorted: readonly string[], name: string): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (compareNaturally(sorted[middle]!, name) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}
