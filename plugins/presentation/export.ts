// Gives the commands the books that the server would show.
import { type BookWriter, decodeText, type ExportedBook, type Folder, hasCode } from '../../src/plugin.js';
import { pathMatcher, uprightSize } from '../../src/plugin-unstable.js';
import { type Book, bookOfFile, manifestYmlIn, readBook } from './book/book.js';
import { withExclusions } from './book/manifest-yml.js';
import { folderPart, lastPart, stemOf } from './book/names.js';
import { type Access, gather, pagesOf, titleOf } from './book/pages.js';
import { contentsOf } from './download.js';
import type { Context } from './files/cache.js';
import { readTextFile, recognize } from './files/read.js';
import { manifestOf } from './manifest.js';
import { linesOf, packedPagesOf, type TextSource, textFileOf } from './text/page-text.js';
import { altoOf } from './text/write-alto.js';

export const bookWriterFor = (context: Context): BookWriter => ({
  fileName: 'manifest.json',

  async arrange(folder) {
    const book = await readBook(context, folder);
    const isExcluded = pathMatcher(book.exclude);
    const pages = await gather(book.items, async ({ images, texts }) => {
      const known = await gather(texts, (file) => recognize(context, file));
      return {
        images: images.map(({ path }) => path),
        texts: known.filter(({ format }) => format).map(({ path }) => path),
      };
    });
    const excluded = book.exclude.length > 0 ? (await imagesBelow(folder, '')).filter(isExcluded) : [];
    return {
      title: book.description.label && (await titleOf(book)),
      pages,
      descriptions: book.describedBy,
      excluded,
      revise: async (name, images) =>
        name === manifestYmlIn(folder) ? reviseManifestYml(book, name, images, excluded) : undefined,
    };
  },

  async contents(given, folder, file) {
    const access = { ...given, ...context };
    return contentsOf(access, await (file ? bookOfFile(access, folder, file) : readBook(access, folder)));
  },

  async describe(exported) {
    const { url, folder, pages, customize } = exported;
    const book = exported.isFile ? await bookOfFile(context, folder, pages[0]!.view) : await readBook(context, folder);
    const services = new Map(pages.map(({ view, service }) => [view, service]));
    const shown = (await pagesOf(accessTo(context, exported), book)).flatMap((page) => {
      const service = page.view && services.get(page.view);
      return service ? { ...page, service, canvasId: `${service.id}/canvas` } : [];
    });
    const manifest = await manifestOf({ id: url, book, name: exported.name, pages: shown });
    await customize('customizeManifest', manifest);
    return `${JSON.stringify(manifest, null, 2)}\n`;
  },

  async check(folder) {
    let book: Book;
    try {
      book = await readBook(context, folder);
    } catch (error) {
      if (!hasCode(error, 'BAD_CONFIG')) throw error;
      return [{ file: manifestYmlIn(folder)!, problem: error.message }];
    }
    const flaws = [...book.flaws];
    const texts = new Map(book.items.flatMap((item) => item.texts.map((file) => [file.path, file])));
    for (const candidate of texts.values()) {
      const file = await recognize(context, candidate);
      const outcome = file.format && file.format !== 'mets' ? await readTextFile(context, file, file.format) : file;
      if ('problem' in outcome)
        flaws.push({ file: file.path, problem: `The text cannot be read: ${outcome.problem}.` });
    }
    return flaws;
  },

  async altoOf(folder, file, number) {
    const [item] = (await bookOfFile(context, folder, file)).items;
    const source: TextSource = (await textFileOf(context, item!)) ?? { kind: 'layer', view: file };
    if (source.kind === 'file' && number === undefined) return undefined;
    const read = await packedPagesOf(context, source, number);
    const pages = file.image.info.pages.flatMap((page, index) => {
      if (number !== undefined && index !== number - 1) return [];
      const packed = read[index];
      return { size: uprightSize(page), lines: packed ? linesOf({ packed, view: { ...file, page } }) : [] };
    });
    return pages.some(({ lines }) => lines.length > 0) ? altoOf(pages) : undefined;
  },
});

/** Rewrites manifest.yml for a prepared copy, where a pattern meant for masters, such as `*.tif`, would hide pages. */
async function reviseManifestYml(book: Book, name: string, images: readonly string[], excluded: readonly string[]) {
  const hidesImage = (pattern: string) => images.some(pathMatcher([pattern]));
  const kept = book.exclude.filter((pattern) => !hidesImage(pattern));
  if (kept.length === book.exclude.length) return undefined;
  // An excluded page that METS names stays excluded by name, or the copy would show it as a missing page.
  const pageOf = (path: string) => `${folderPart(path)}/${stemOf(lastPart(path))}`.toLowerCase();
  const [shown, isStillExcluded] = [new Set(images.map(pageOf)), pathMatcher(kept)];
  const names = excluded.filter((path) => book.hasMetsPages && !shown.has(pageOf(path)) && !isStillExcluded(path));
  const reader = await book.folder.open(name);
  const text = decodeText(await reader.read(0, reader.size), name);
  return Buffer.from(withExclusions(text, [...kept, ...names.map((path) => `./${path}`)]));
}

/** Lists images only a few levels deep, which is enough for any delivery, because links could lead on without end. */
async function imagesBelow(folder: Folder, prefix: string, levels = 4): Promise<string[]> {
  const below = await gather(levels > 0 ? folder.folders : [], async (name) =>
    imagesBelow(await folder.folder(name), `${prefix}${name}/`, levels - 1),
  );
  return [...folder.images.map((name) => prefix + name), ...below.flat()];
}

/** An `Access` that allows exactly the pages that have been exported. */
function accessTo(context: Context, { folder, pages }: ExportedBook): Access {
  const byPlace = new Map(pages.map(({ view }) => [`${view.meta.page ?? 1} ${view.image.key}`, view]));
  const byName = new Map(pages.toReversed().map(({ name, view }) => [folder.pathOf(name), view]));
  return {
    ...context,
    isGuarded: false,
    examine: async ({ identifier }) => byName.get(identifier),
    lookAtPage: async ({ image }, number) => byPlace.get(`${number} ${image.key}`),
    permit: async () => undefined,
  };
}
