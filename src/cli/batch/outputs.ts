import { posix, resolve } from 'node:path';
import { extensionOf, type Input } from './inputs.js';
import { selfAndFoldersAbove } from './originals.js';

export const folderOf = ({ relative }: Input): string => posix.dirname(relative);

export function stemOf({ relative }: Input): string {
  const name = posix.basename(relative);
  return name.slice(0, name.length - extensionOf(name).length);
}

/** The page number that ends a file's name, padded so that the names sort. */
export function pageSuffix(page: number | undefined, count: number): string {
  return page === undefined ? '' : `-${String(page).padStart(Math.max(3, String(count).length), '0')}`;
}

/** macOS and Windows treat names that differ only in letter case or Unicode composition as the same. */
const keyOf = (path: string) =>
  process.platform === 'linux' ? resolve(path) : resolve(path).normalize().toLowerCase();

/** The pairs of items of which one would be written at, or inside, the other's output. */
export function findCollisions<T extends { readonly output: string }>(items: readonly T[]): (readonly [T, T])[] {
  const owners = new Map(items.toReversed().map((item) => [keyOf(item.output), item]));
  return items.flatMap((item) => {
    const others = [...selfAndFoldersAbove(keyOf(item.output))].map((path) => owners.get(path));
    const owner = others.find((other) => other !== undefined && other !== item);
    return owner ? [[owner, item] as const] : [];
  });
}
