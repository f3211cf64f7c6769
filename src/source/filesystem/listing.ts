import type { Dirent } from 'node:fs';
import { readdir, realpath, stat } from 'node:fs/promises';
import { extname, join } from 'node:path';
import type { PathScheme } from './layout.js';
import { isInside } from './local-files.js';

export interface ListOptions {
  /** The `next` of the page before. */
  readonly after?: string | undefined;
  readonly limit: number;
  /** In lower case, with or without the dot. */
  readonly extensions: ReadonlySet<string>;
}

export interface Listing {
  readonly identifiers: string[];
  /** Absent on the last page. */
  readonly next?: string;
}

/** Lists images depth first, by name. Hidden and unreadable entries are left out. */
export async function listImages(layout: PathScheme, { after, limit, extensions }: ListOptions): Promise<Listing> {
  const { namePrefix, suffix } = layout;
  const identifiers: string[] = [];
  const root = await realpath(layout.folder).catch(() => undefined);
  if (!root) return { identifiers };

  const cursor = after ? (namePrefix + after + suffix).split('/') : [];
  for await (const path of walk(layout, [root], '', cursor)) {
    const extension = extname(path).toLowerCase();
    const isImage = extensions.has(extension) || extensions.has(extension.slice(1));
    if (!isImage || !path.endsWith(suffix) || path.length <= namePrefix.length + suffix.length) continue;
    if (identifiers.length >= Math.max(1, limit)) return { identifiers, next: identifiers.at(-1)! };
    identifiers.push(path.slice(namePrefix.length, path.length - suffix.length));
  }
  return { identifiers };
}

/** Yields relative paths that sort after `cursor`. `trail` holds the real paths from the root to this folder. */
async function* walk(layout: PathScheme, trail: string[], relative: string, cursor: string[]): AsyncGenerator<string> {
  const folder = trail.at(-1)!;
  const [from = '', ...deeper] = cursor;
  const start = relative ? '' : layout.namePrefix;
  const entries = (await readdir(folder, { withFileTypes: true }).catch(() => []))
    .filter(({ name }) => name >= from && name.startsWith(start) && name[start.length] !== '.')
    .sort((a, b) => (a.name < b.name ? -1 : 1));

  for (const entry of entries) {
    const target = entry.isSymbolicLink()
      ? await follow(folder, entry)
      : { path: join(folder, entry.name), kind: entry };
    if (!target || (layout.confined && !isInside(trail[0]!, target.path))) continue;
    const atCursor = entry.name === from;
    if (target.kind.isFile() && !atCursor) yield relative + entry.name;
    if (target.kind.isDirectory() && !trail.includes(target.path)) {
      yield* walk(layout, [...trail, target.path], `${relative}${entry.name}/`, atCursor ? deeper : []);
    }
  }
}

async function follow(folder: string, link: Dirent) {
  try {
    const path = await realpath(join(folder, link.name));
    return { path, kind: await stat(path) };
  } catch {
    return undefined;
  }
}
