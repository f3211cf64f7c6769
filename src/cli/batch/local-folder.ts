// Presents a folder on disk as the `Folder` that the book plugin reads.
import { readdir, stat } from 'node:fs/promises';
import { extname, join } from 'node:path';
import type { Folder } from '../../service/listing/folders.js';
import { sortNaturally } from '../../service/listing/natural-order.js';
import { openLocalFile } from '../../source/filesystem/index.js';
import type { Batch } from './batch.js';

/** Reads a folder on disk, as empty if it is unreadable. The result's `pathOf` gives paths, not identifiers. */
export async function localFolder(batch: Batch, path: string): Promise<Folder> {
  const extensions = batch.service.codecs.readableExtensions();
  const pathOf = (name: string) => join(path, name);
  const [folders, images, otherFiles]: [string[], string[], string[]] = [[], [], []];
  for (const entry of await readdir(path, { withFileTypes: true }).catch(() => [])) {
    if (entry.name.startsWith('.')) continue;
    const kind = entry.isSymbolicLink() ? await stat(pathOf(entry.name)).catch(() => undefined) : entry;
    const isImage = extensions.has(extname(entry.name).slice(1).toLowerCase());
    if (kind?.isDirectory()) folders.push(entry.name);
    else if (kind?.isFile()) (isImage ? images : otherFiles).push(entry.name);
  }
  const open = (name: string) => openLocalFile(pathOf(name));
  return {
    path,
    folders: await sortNaturally(folders),
    images: await sortNaturally(images),
    otherFiles: await sortNaturally(otherFiles),
    pathOf,
    open,
    versionOf: async (name) => (await open(name)).version,
    folder: (name) => localFolder(batch, pathOf(name)),
  };
}
