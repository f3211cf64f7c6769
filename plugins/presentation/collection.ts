import { CasabaError, type Folder, hasCode, messageOf, type PageView } from '../../src/plugin.js';
import { pathMatcher, quote } from '../../src/plugin-unstable.js';
import { type Book, readBook } from './book/book.js';
import { type LanguageMap, plainText } from './book/details.js';
import { kindOf, lastPart } from './book/names.js';
import { gather, imageOf, isDocument, refuseTooMany, titleOf, titleOfFile } from './book/pages.js';
import { CONTEXT, type Json, thumbnailOf } from './manifest.js';
import { type Call, requestedFolder, sendDocument } from './request.js';

/** A book counts as having no cover if this many of its first pages cannot be shown. */
const MAX_COVER_CHECKS = 240;

export async function answerCollection(call: Call): Promise<void> {
  const path = call.literalIdentifier() && (await requestedFolder(call));
  if (path === undefined) {
    throw new CasabaError('NOT_FOUND', `There is no folder ${quote(call.literalIdentifier())} with images to show.`);
  }
  const folder = await call.folder(path);
  const count = folder.folders.length + folder.images.length;
  refuseTooMany(call, count, 'files and folders');
  await sendDocument(call, count, async () => {
    const collection = await collectionOf(call, `${await call.ownUrl()}/collection`, folder);
    await call.customize('customizeCollection', { identifier: path }, collection);
    return collection;
  });
}

/** A collection lists the folder's own pages as one manifest, then its folders, and then its documents. */
async function collectionOf(call: Call, id: string, folder: Folder): Promise<Json> {
  const book = await readBook(call, folder);
  const label = book.description.label ?? plainText(await titleOf(book));
  const isExcluded = pathMatcher(book.exclude);
  const names = folder.images.filter((name) => !isExcluded(name));
  const files = await gather(names, (name) => call.examine({ identifier: folder.pathOf(name) }));
  const documents = files.filter((file) => typeof file === 'object').filter(isDocument);
  const hasPages =
    book.hasMetsPages || files.some((file) => (file === 'unreadable' ? !call.isGuarded : !isDocument(file)));
  const folders = folder.folders.filter((name) => !isExcluded(name) && !takesPagesFrom(book, name));
  const items = [
    ...(hasPages ? [await link(call, 'Manifest', folder.path, label, await firstPageOf(call, book))] : []),
    ...(await gather(folders, (name) => linkFolder(call, folder.pathOf(name)))),
    ...(await gather(documents, async (file) =>
      link(call, 'Manifest', file.meta.identifier, plainText(await titleOfFile(file)), file),
    )),
  ];
  return { '@context': CONTEXT, id, type: 'Collection', label, ...book.description, items };
}

/** Whether the book's METS takes pages from the sub-folder of that name. */
const takesPagesFrom = ({ items, hasMetsPages }: Book, name: string) =>
  hasMetsPages && items.some(({ images }) => images.some(({ path }) => path.startsWith(`${name}/`)));

async function firstPageOf(call: Call, { items, describedBy }: Book): Promise<PageView | undefined> {
  for (const item of items.slice(0, MAX_COVER_CHECKS)) {
    const image = await imageOf(call, item);
    if (image && (describedBy.length > 0 || !isDocument(image.view))) return image.view;
  }
  return undefined;
}

async function linkFolder(call: Call, path: string): Promise<Json | undefined> {
  const cover = await call.examineFolder(path);
  if (!cover) return undefined;
  const folder = await call.folder(path);
  // One folder's mistake is reported where that folder is opened, and does not hide its neighbours.
  const book = await readBook(call, folder).catch((error) => {
    if (!hasCode(error, 'BAD_CONFIG')) throw error;
    call.log.warn(messageOf(error));
  });
  // Sub-folders join a book only if its METS names pages in them. A microfilm reel's METS omits its issues' folders.
  const ownsFolders = book && folder.folders.some((name) => takesPagesFrom(book, name));
  const isBook = ownsFolders || (await isOneBook(call, folder, book?.exclude ?? []));
  const first = isBook && book?.describedBy.length ? await firstPageOf(call, book) : undefined;
  const label = book?.description.label ?? plainText(lastPart(path));
  const pictured = first ?? (cover === 'unreadable' ? undefined : cover);
  return link(call, isBook ? 'Manifest' : 'Collection', path, label, pictured);
}

/** Whether a folder is one book. Opening every file would take too long, so one file of each format is checked. */
async function isOneBook(call: Call, folder: Folder, exclude: readonly string[]): Promise<boolean> {
  const { folders, images, pathOf } = folder;
  const isExcluded = pathMatcher(exclude);
  for (const name of folders) if (!isExcluded(name) && (await call.examineFolder(pathOf(name)))) return false;
  const kept = images.filter((name) => !isExcluded(name));
  const samples = new Map(kept.toReversed().map((name) => [kindOf({ name }), name]));
  const files = await gather([...samples.values()], (name) => call.look({ identifier: pathOf(name) }));
  return kept.length > 0 && !files.some(isDocument);
}

async function link(call: Call, type: string, identifier: string, label: LanguageMap, cover?: PageView): Promise<Json> {
  const id = `${await call.urlOf({ identifier })}/${type.toLowerCase()}`;
  return { id, type, label, ...(cover && { thumbnail: thumbnailOf(await call.imageService(cover)) }) };
}
