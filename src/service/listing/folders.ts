// The folders of the configured source, sorted once and kept until they change.

import { extname } from 'node:path';
import { LRUCache } from 'lru-cache';
import type { Identifier } from '../../image/index.js';
import type { ByteReader } from '../../source/byte-reader.js';
import type { SourceFolder } from '../../source/folder.js';
import { couldClimb, isHidden } from '../../source/lookup.js';
import { CasabaError, quote } from '../../support/errors.js';
import { getOrCreate } from '../../support/once.js';
import { SingleFlight } from '../../support/single-flight.js';
import type { Service } from '../service.js';
import { positionIn, sortNaturally } from './natural-order.js';

interface Names {
  /** Each list is in natural order, and holds no hidden names. The names of images lack the source's suffix. */
  readonly folders: readonly string[];
  readonly images: readonly string[];
  readonly otherFiles: readonly string[];
}

/** What a folder holds, whoever asks. Nothing in it may be shown to a client until it has been authorised. */
export interface Folder extends Names {
  /** The top folder's path is empty. */
  readonly path: string;
  /** The identifier of one of its images, or the path of one of its folders. */
  pathOf(name: string): string;
  /** Opens a sub-folder. */
  folder(name: string): Promise<Folder>;
  /** Opens a file in this folder that is not an image. */
  open(name: string): Promise<ByteReader>;
  /** A text that changes whenever the named file does. A remote store's listing gives it without a request. */
  versionOf(name: string): Promise<string>;
}

interface ListedNames extends Names {
  /** The versions of the other files, where the listing gives them. */
  readonly versions: ReadonlyMap<string, string>;
}

interface CachedNames extends ListedNames {
  readonly version: string;
}

/** The cache holds this many names, each of which takes about 150 bytes. */
const MAX_KEPT_NAMES = 400_000;
/** How long names are trusted if the source cannot say cheaply whether they have changed. */
const UNVERSIONED_MS = 5000;
const NO_NAMES: ListedNames = { folders: [], images: [], otherFiles: [], versions: new Map() };

class FolderCache {
  readonly #reading = new SingleFlight<ListedNames>();
  readonly #kept = new LRUCache<string, CachedNames>({
    maxSize: MAX_KEPT_NAMES,
    // A folder with more names than that takes the whole cache, since sorting it for each page would cost more.
    sizeCalculation: ({ folders, images, otherFiles }) =>
      Math.min(MAX_KEPT_NAMES, 10 + folders.length + images.length + otherFiles.length),
  });

  constructor(private readonly extensions: ReadonlySet<string>) {}

  async namesIn(path: string, folder: SourceFolder): Promise<ListedNames> {
    const stated = await folder.version?.();
    const version = stated ?? '';
    const kept = this.#kept.get(path);
    if (kept?.version === version) return kept;
    return this.#reading.run(`${version}\0${path}`, async () => {
      const names = await this.#read(folder);
      this.#kept.set(path, { ...names, version }, { ttl: stated === undefined ? UNVERSIONED_MS : 0 });
      return names;
    });
  }

  async #read(folder: SourceFolder): Promise<ListedNames> {
    const { suffix } = folder;
    const found = { folders: [] as string[], images: [] as string[], otherFiles: [] as string[] };
    const versions = new Map<string, string>();
    for await (const batch of folder.entries()) {
      for (const { name, kind, version } of batch) {
        if (!name || isHidden(name) || couldClimb(name)) continue;
        const isImage = this.extensions.has(extname(name).slice(1).toLowerCase());
        if (kind === 'folder') found.folders.push(name);
        else if (isImage && name.endsWith(suffix) && name !== suffix) {
          found.images.push(name.slice(0, name.length - suffix.length));
        } else {
          found.otherFiles.push(name);
          if (version !== undefined) versions.set(name, version);
        }
      }
    }
    return {
      versions,
      folders: await sortNaturally(found.folders),
      images: await sortNaturally(found.images),
      otherFiles: await sortNaturally(found.otherFiles),
    };
  }
}

const caches = new WeakMap<Service, () => FolderCache>();

/** A change of configuration may change what a path leads to, so it starts a new cache. */
function cacheOf(service: Service): FolderCache {
  const create = () => new FolderCache(service.codecs.readableExtensions());
  return getOrCreate(caches, service, () => service.config.derive(create))();
}

async function storedFolder(service: Service, path: string): Promise<SourceFolder | undefined> {
  const source = await service.sources.get(service.config.get('source.static'));
  const isPath = path === '' || (!couldClimb(path) && !isHidden(path) && path.split('/').every(Boolean));
  return isPath ? source.folder?.(path) : undefined;
}

/** A folder that does not exist, or whose source cannot be listed, is empty. */
export async function openFolder(service: Service, path: string): Promise<Folder> {
  const stored = await storedFolder(service, path);
  const { folders, images, otherFiles, versions } = stored ? await cacheOf(service).namesIn(path, stored) : NO_NAMES;
  const pathOf = (name: string) => (path ? `${path}/${name}` : name);
  const open = async (name: string) => {
    if (stored && !name.includes('/') && !isHidden(name) && !couldClimb(name)) return stored.file(name).open();
    throw new CasabaError('NOT_FOUND', `There is no file ${quote(pathOf(name))}.`);
  };
  const versionOf = async (name: string) =>
    versions.get(name) ?? (await stored?.fileVersion?.(name)) ?? (await open(name)).version;
  return {
    path,
    folders,
    images,
    otherFiles,
    pathOf,
    open,
    versionOf,
    folder: (name) => openFolder(service, pathOf(name)),
  };
}

/**
 * The images in a folder and all below it, depth first. A folder comes before an image of the same name. Each folder is
 * entered once by its own path and at most once through links, of which a few can make millions of paths. `onFolder`
 * can end the walk by throwing.
 */
export function imagesBelow(service: Service, top = '', onFolder?: () => void): AsyncGenerator<Identifier> {
  const linked = new Set<string>();
  async function* walk(path: string): AsyncGenerator<Identifier> {
    onFolder?.();
    const target = path === top ? undefined : await (await storedFolder(service, path))?.linkTarget?.();
    if (target !== undefined && linked.has(target)) return;
    if (target !== undefined) linked.add(target);
    const { folders, images, pathOf } = await openFolder(service, path);
    let next = 0;
    for (const folder of folders) {
      for (const end = positionIn(images, folder); next < end; next++) yield pathOf(images[next]!);
      yield* walk(pathOf(folder));
    }
    for (; next < images.length; next++) yield pathOf(images[next]!);
  }
  return walk(top);
}

export async function firstImage(service: Service): Promise<Identifier | undefined> {
  return (await imagesBelow(service).next()).value;
}
