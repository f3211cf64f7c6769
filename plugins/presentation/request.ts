// What the plugin's answers share: finding the book that a URL names, and sending documents about it.
import { CasabaError, type MetaIdentifier, type PageView, type ProtocolCall } from '../../src/plugin.js';
import { type Book, bookOfFile, readBook } from './book/book.js';
import { folderPart } from './book/names.js';
import { pageCountOf } from './book/pages.js';
import { isMarked, mark } from './files/cache.js';
import type { PresentationKeys } from './keys.js';
import { CONTEXT, type Json } from './manifest.js';

export type Call = ProtocolCall<PresentationKeys>;

/** The memory that each image takes while a manifest or a collection is made: its open decoder and its JSON. */
const BYTES_PER_IMAGE = 20 * 1024;
/** The memory for text: in the thread that parses a large file, for each page of a book, and for a page alone. */
const TEXT_BYTES = { thread: 48 * 2 ** 20, perPage: 2048, onePage: 2 ** 20 };

/** What a URL names. `file` is absent for a folder, and has a `refusal` if the visitor gets a 401 for it. */
interface FileOrFolder {
  readonly meta: MetaIdentifier;
  readonly file?: PageView & { readonly refusal?: CasabaError | undefined };
}

/** A folder that is closed to the visitor counts as one that does not exist. */
export async function requestedFolder(call: Call): Promise<string | undefined> {
  // The name `vol;1` would otherwise be read as the first page of `vol`.
  const literal = call.literalIdentifier();
  if (await call.examineFolder(literal)) return literal;
  const { identifier } = literal ? await call.identify() : { identifier: literal };
  return identifier !== literal && (await call.examineFolder(identifier)) ? identifier : undefined;
}

export async function requestedFileOrFolder(call: Call): Promise<FileOrFolder> {
  const path = await requestedFolder(call);
  if (path !== undefined) return { meta: { identifier: path } };
  if (!call.literalIdentifier()) throw new CasabaError('NOT_FOUND', 'The top folder has no images to show.');
  const meta = await call.identify();
  // A restricted file that may be named is described whole, since viewers do not fetch a manifest again after a login.
  const named = await call.look(meta);
  return { meta, file: named?.ruling ? named : await call.describeAnyway(meta) };
}

/** The book that the URL names, and the URL that all its resources are under. */
export async function openBook(call: Call, asked?: FileOrFolder): Promise<{ book: Book; url: string }> {
  const { meta, file } = asked ?? (await requestedFileOrFolder(call));
  if (!file) return { book: await readBook(call, await call.folder(meta.identifier)), url: await call.ownUrl() };
  if (file.refusal) throw file.refusal;
  const book = await bookOfFile(call, await call.folder(folderPart(meta.identifier)), file);
  return { book, url: await call.urlOf({ identifier: meta.identifier }) };
}

/** A canvas is named after its image and not its place, so that notes made on it survive a page being added. */
export const canvasIdOf = async (call: Call, { meta }: Pick<PageView, 'meta'>): Promise<string> =>
  `${await call.urlOf(meta)}/canvas`;

/** How many pages a book has, as far as is known without opening its files, and at most as many as are allowed. */
export const lengthOf = ({ config }: Call, { file, items }: Book): number =>
  Math.min(file ? pageCountOf(file) : items.length, config.get('endpoint.presentation.max_pages'));

/** Schedules work on all of a book's text. Identical requests that arrive together share the result. */
export async function scheduleText<T>(call: Call, book: Book, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const wasRead = `read ${book.file?.meta.identifier ?? book.folder.path}`;
  const bytes = (isMarked(call, wasRead) ? 0 : TEXT_BYTES.thread) + TEXT_BYTES.perPage * lengthOf(call, book);
  const result = await call.schedule({ class: 'description', bytes, key: 'text' }, work);
  mark(call, wasRead);
  return result;
}

/** Schedules work on one page's text. Its estimate is small, so that it starts as promptly as a tile. */
export const schedulePage = <T>(call: Call, work: () => Promise<T>): Promise<T> =>
  call.schedule({ class: 'description', bytes: TEXT_BYTES.onePage, key: 'text' }, work);

/** Makes a manifest or a collection of that many images once the scheduler admits it, and sends it. */
export async function sendDocument(call: Call, imageCount: number, make: () => Promise<Json>): Promise<void> {
  const job = { class: 'description', bytes: BYTES_PER_IMAGE * imageCount, key: 'document' } as const;
  await sendJson(call, await call.schedule(job, async () => JSON.stringify(await make())), CONTEXT);
}

export function sendJson(call: Call, document: string, context: string, refusal?: CasabaError): Promise<void> {
  const type = call.negotiate(['application/ld+json', 'application/json']);
  const parameter = type === 'application/json' ? 'charset=UTF-8' : `profile="${context}"`;
  return call.sendIndex(document, { 'content-type': `${type};${parameter}`, vary: 'Accept' }, refusal);
}
