// Tells a viewer which book and canvas a file, or a page of one, belongs to.
import { hasCode, type PageView } from '../../src/plugin.js';
import { readBook } from './book/book.js';
import { folderPart } from './book/names.js';
import { hasSinglePages, imageOf, isDocument, itemsOf, viewOfPage } from './book/pages.js';
import { identifierOf } from './files/read.js';
import { type Call, canvasIdOf, requestedFileOrFolder } from './request.js';

/** A METS file is looked for in this many folders above an image. */
const MAX_LEVELS_UP = 4;

export async function answerBook(call: Call): Promise<void> {
  const { meta, file } = await requestedFileOrFolder(call);
  const inFolder = file && !file.refusal ? await placeInFolder(call, file) : undefined;
  const ownPage = file && (isDocument(file) ? { ...file.meta, page: meta.page ?? 1 } : file.meta);
  const page = inFolder?.page ?? ownPage;
  const manifest = `${await call.urlOf({ identifier: inFolder?.path ?? meta.identifier })}/manifest`;
  const canvas = page && (await canvasIdOf(call, { meta: page }));
  await call.sendIndex(JSON.stringify({ manifest, canvas }), { 'content-type': 'application/json;charset=UTF-8' });
}

/** A METS in a folder above is tried first, since the file's own folder may be only that book's folder of masters. */
async function placeInFolder(call: Call, file: PageView) {
  const { identifier, page = 1 } = file.meta;
  const own = folderPart(identifier);
  const above: string[] = [];
  for (let path = own; path && above.length < MAX_LEVELS_UP; path = folderPart(path)) above.push(folderPart(path));
  for (const path of [...above, own]) {
    const folder = await call.folder(path);
    if (path !== own && !folder.otherFiles.some((name) => /\.xml$/i.test(name))) continue;
    const book = await readBook(call, folder).catch((error) => {
      if (path === own || !hasCode(error, 'BAD_CONFIG')) throw error;
    });
    const item = book?.items.find(({ images }) => images.some((one) => identifierOf(one) === identifier));
    if (!book || !item) continue;
    const image = (await itemsOf(call, book)).includes(item) && (await imageOf(call, item));
    if (!image) return undefined;
    if (isDocument(file)) {
      // A document is a book of its own, unless the folder is described as a book or has single pages too.
      if (!isDocument(image.view)) return undefined;
      if (book.describedBy.length === 0 && !(await hasSinglePages(call, book.items))) return undefined;
    }
    const view = await viewOfPage(call, image, isDocument(image.view) ? page : 1);
    return view && { path, page: view.meta };
  }
  return undefined;
}
