import { realpath } from 'node:fs/promises';
import { basename, dirname, join, posix, resolve } from 'node:path';
import { CasabaError, quote } from '../../support/errors.js';
import type { Batch } from './batch.js';
import { extensionOf, type Input } from './inputs.js';
import { localPathOf } from './open.js';

export const folderOf = ({ relative }: Input): string => posix.dirname(relative);

export function stemOf({ relative }: Input): string {
  const name = posix.basename(relative);
  return name.slice(0, name.length - extensionOf(name).length);
}

/** What tells a page's file from the others', padded so that they sort. */
export function pageSuffix(page: number | undefined, count: number): string {
  return page === undefined ? '' : `-${String(page).padStart(Math.max(3, String(count).length), '0')}`;
}

/** macOS and Windows take names that differ only in case or composition for one. */
const keyOf = (path: string) =>
  process.platform === 'linux' ? resolve(path) : resolve(path).normalize().toLowerCase();

function* selfAndFoldersAbove(path: string): Generator<string> {
  for (let at = path; at !== dirname(at); at = dirname(at)) yield at;
}

/** The pairs of items of which one would be written at, or inside, the other's output. */
export function findCollisions<T extends { readonly output: string }>(items: readonly T[]): (readonly [T, T])[] {
  const owners = new Map(items.toReversed().map((item) => [keyOf(item.output), item]));
  return items.flatMap((item) => {
    const rivals = [...selfAndFoldersAbove(keyOf(item.output))].map((path) => owners.get(path));
    const rival = rivals.find((other) => other !== undefined && other !== item);
    return rival ? [[rival, item] as const] : [];
  });
}

/** Gives a check that refuses an output which is, or holds, an input: by its name, or by where its links lead. */
export async function protectOriginals({ service }: Batch, inputs: readonly Input[]) {
  const taken = new Set<string>();
  for (const input of inputs) {
    const path = input.path ?? (await localPathOf(service, input.identifier));
    if (path === undefined) continue;
    for (const spelling of [await entryOf(path), await realpath(path).catch(() => path)]) {
      for (const one of selfAndFoldersAbove(keyOf(spelling))) taken.add(one);
    }
  }
  return async (output: string): Promise<void> => {
    if (!taken.has(keyOf(await entryOf(output)))) return;
    throw new CasabaError('BAD_REQUEST', `Writing ${quote(output)} would replace an original.`);
  };
}

/** The directory entry that a rename to `path` would replace. */
async function entryOf(path: string): Promise<string> {
  return join(await realpath(dirname(path)).catch(() => dirname(path)), basename(path));
}
