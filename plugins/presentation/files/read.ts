// Reads the files beside a book's images: its manifest.yml, its METS and its OCR.
import {
  type ByteReader,
  CasabaError,
  decodeText,
  type Folder,
  hasCode,
  messageOf,
  WorkerPool,
} from '../../../src/plugin.js';
import type { BookDetails } from '../book/details.js';
import type { Mets } from '../book/mets.js';
import { formatOf, type TextFormat } from '../text/formats.js';
import { bytesOfPage, type PackedPage } from '../text/packed.js';
import { type Context, cached } from './cache.js';
import * as jobs from './jobs.js';
import { decode } from './xml.js';

export interface BookFile {
  readonly folder: Folder;
  readonly name: string;
  /** The file's path below the book's folder. */
  readonly path: string;
}

const MB = 2 ** 20;
const MAX_YAML_BYTES = MB;
const MAX_XML_BYTES = 32 * MB;
/** A manifest.yml or METS up to this size is parsed on the main thread, in less time than a worker takes to start. */
const INLINE_BYTES = 16 * 1024;
/** A file shows its format within this many bytes. */
const HEAD_BYTES = 8192;

/** One thread is enough, and leaves the other cores to the readers' tiles. */
const pool = new WorkerPool<typeof jobs>(new URL('./jobs.js', import.meta.url), { threads: 1, idleMs: 10_000 });
const ON_THREAD = { timeoutMs: 60_000 };

export const identifierOf = ({ folder, name }: BookFile): string => folder.pathOf(name);

/** One version of a file, with the format that its first bytes show. */
export interface KnownFile extends BookFile {
  readonly version: string;
  readonly format: TextFormat | 'mets' | undefined;
  /** Why the file cannot be opened. */
  readonly problem?: string;
}

export async function recognize(context: Context, file: BookFile): Promise<KnownFile> {
  const { folder, name, path } = file;
  try {
    const version = await folder.versionOf(name);
    const read = async () => {
      const head = await bytesIn(await folder.open(name), HEAD_BYTES);
      return { value: formatOf(name, decode(head, true)) };
    };
    const outcome = await cached(context, { key: `format ${identifierOf(file)}`, version, read });
    return { folder, name, path, version, format: 'value' in outcome ? outcome.value : undefined };
  } catch (error) {
    // A temporary failure fails the request, or a book whose text could not be fetched would look complete.
    if (hasCode(error, 'OVERLOADED', 'ORIGIN_FAILED', 'ORIGIN_TIMEOUT', 'CLIENT_GONE')) {
      throw new CasabaError(error.code, 'Some files could not be read just now. Try again.', { cause: error });
    }
    context.log.warn(`${identifierOf(file)} is not used: ${messageOf(error)}`);
    return { ...file, version: '', format: undefined, problem: messageOf(error) };
  }
}

async function open(folder: Folder, name: string, limit: number, shownName = 'it'): Promise<ByteReader> {
  const reader = await folder.open(name);
  if (reader.size > limit) throw new CasabaError('SOURCE_TOO_LARGE', `${shownName} is longer than ${limit / MB} MB`);
  return reader;
}

/** Reads a file's first bytes into a copy, because a thread would be sent all of a buffer that the reader shares. */
const bytesIn = async (reader: ByteReader, limit = reader.size) =>
  new Uint8Array(reader.size > 0 ? await reader.read(0, Math.min(reader.size, limit)) : []);

/** Fails with the file's name and line if it holds a mistake. */
export async function readManifestYml(context: Context, folder: Folder, name: string): Promise<BookDetails> {
  const path = folder.pathOf(name);
  let length = 0;
  const outcome = await cached<BookDetails>(context, {
    key: `details ${path}`,
    version: await folder.versionOf(name),
    async read() {
      const text = decodeText(await bytesIn(await open(folder, name, MAX_YAML_BYTES, path)), path);
      length = text.length;
      const job = { text, path };
      return length > INLINE_BYTES ? pool.run('manifestYml', job, ON_THREAD) : jobs.manifestYml(job);
    },
    bytesOf: () => 10 * length,
  });
  if ('problem' in outcome) throw new CasabaError('BAD_CONFIG', outcome.problem);
  return outcome.value;
}

export function readMets(context: Context, file: KnownFile): Promise<jobs.Parsed<Mets>> {
  return cached<Mets>(context, {
    key: `mets ${identifierOf(file)}`,
    version: file.version,
    async read() {
      const reader = await open(file.folder, file.name, MAX_XML_BYTES);
      if (reader.size > INLINE_BYTES) return pool.run('mets', reader.size, { ...ON_THREAD, reader });
      const bytes = await bytesIn(reader);
      // The result is cloned, because its strings are slices of the file's text and would keep all of that in memory.
      return structuredClone(jobs.mets(reader.size, { read: () => bytes }));
    },
    bytesOf: (mets) => 3 * JSON.stringify(mets).length,
    onProblem: (problem) => context.log.warn(`The METS file ${identifierOf(file)} is not used: ${problem}.`),
  });
}

export function readTextFile(context: Context, file: KnownFile, format: TextFormat) {
  return cached<PackedPage[]>(context, {
    key: `text ${identifierOf(file)}`,
    version: file.version,
    async read() {
      const reader = await open(file.folder, file.name, MAX_XML_BYTES);
      // Many files queue for the thread. A small file is fetched while it waits, and a large file only in its turn.
      const bytes = reader.size > MB ? undefined : await bytesIn(reader);
      return pool.run('text', { bytes, size: reader.size, format }, { ...ON_THREAD, ...(!bytes && { reader }) });
    },
    bytesOf: (pages) => pages.reduce((sum, page) => sum + bytesOfPage(page), 0),
    onProblem: (problem) => context.log.warn(`The text in ${identifierOf(file)} is not used: ${problem}.`),
  });
}
