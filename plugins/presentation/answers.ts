import { CasabaError } from '../../src/plugin.js';
import type { Book } from './book/book.js';
import { plainText } from './book/details.js';
import { isPdf, lastPart, withoutExtension } from './book/names.js';
import { gather, isDocument, pagesOf, type ShownPage } from './book/pages.js';
import { isMarked, mark } from './files/cache.js';
import { identifierOf } from './files/read.js';
import { type CanvasPage, CONTEXT, type Json, lockedManifestOf, manifestOf, UNREADABLE_SVG } from './manifest.js';
import { type Call, canvasIdOf, lengthOf, openBook, requestedFileOrFolder, sendDocument, sendJson } from './request.js';
import { pageUrlOf, pdfBeside, searchServicesOf, textLinksOf, textSourcesOf } from './text/links.js';

export async function answerManifest(call: Call): Promise<void> {
  const id = `${await call.ownUrl()}/manifest`;
  const asked = await requestedFileOrFolder(call);
  const { meta, file } = asked;
  if (file?.refusal) {
    const service = await call.imageService(file);
    if (!service.access) throw file.refusal;
    const label = plainText(withoutExtension(lastPart(meta.identifier)));
    const page = { label, view: file, service, canvasId: await canvasIdOf(call, file) };
    return sendJson(call, JSON.stringify(lockedManifestOf(id, page)), CONTEXT, file.refusal);
  }
  const { book, url } = await openBook(call, asked);
  await sendDocument(call, lengthOf(call, book), async () => {
    logFlaws(call, book);
    const all = await pagesOf(call, book);
    if (call.isGuarded ? !all.some(({ view }) => view) : all.length === 0)
      throw new CasabaError('NOT_FOUND', 'The folder has no pages of its own. Ask for its collection instead.');
    const sources = await textSourcesOf(call, all);
    const pages = await gather(all, async (page, index): Promise<CanvasPage> => {
      if (!page.view) return { ...page, canvasId: `${url}/unreadable/${index + 1}/canvas` };
      const [canvasId, service] = [await canvasIdOf(call, page.view), await call.imageService(page.view)];
      const text = await textLinksOf(call, url, page, sources.get(page.item));
      const rendering = await pageDownloadsOf(call, url, page);
      return { ...page, canvasId, service, links: { ...text, ...(rendering.length > 0 && { rendering }) } };
    });
    const hasText = pages.some(({ links }) => links?.annotations);
    const manifest = await manifestOf({
      id,
      book,
      pages,
      rendering: bookDownloadsOf(call, url, hasText),
      services: hasText ? searchServicesOf(url) : [],
      startPage: meta.page,
      placeholder: `${url}/unreadable.svg`,
    });
    await call.customize('customizeManifest', meta, manifest);
    return manifest;
  });
}

const download = (id: string, type: string, label: string, format: string) => ({
  id,
  type,
  label: { en: [label] },
  format,
});

function bookDownloadsOf(call: Call, url: string, hasText: boolean): Json[] {
  const hasPdf = call.config.get('endpoint.presentation.download') && call.writes('pdf');
  return [
    ...(hasPdf ? [download(`${url}/book.pdf`, 'Text', 'PDF', 'application/pdf')] : []),
    ...(hasText ? [download(`${url}/text`, 'Text', 'Plain text', 'text/plain')] : []),
  ];
}

/** A page's other images are offered through the Image API, so that every rule and limit holds for them. */
async function pageDownloadsOf(call: Call, url: string, page: ShownPage): Promise<Json[]> {
  if (isDocument(page.view)) return [];
  const pdf = download(`${pageUrlOf(url, page)}/pdf`, 'Text', 'PDF of this page', 'application/pdf');
  const images = await gather(page.image.others, async (file) => {
    const other = isPdf(file) ? undefined : await call.look({ identifier: identifierOf(file) });
    const service = other && (await call.imageService(other));
    return service && download(service.whole.url, 'Image', `JPEG from ${file.name}`, service.mediaType);
  });
  return (await pdfBeside(call, page)) ? [pdf, ...images] : images;
}

/** Logs a book's first flaw, and does not log it again until it changes. */
function logFlaws(call: Call, { flaws: [first, ...others], folder }: Book): void {
  if (!first) return;
  const more = others.length > 0 ? ` casaba verify lists ${others.length} more problems.` : '';
  const problem = `${folder.pathOf(first.file)}: ${first.problem}${more}`;
  if (!isMarked(call, problem)) call.log.warn(problem);
  mark(call, problem);
}

export function answerPlaceholder(call: Call): Promise<void> {
  return call.sendIndex(UNREADABLE_SVG, { 'content-type': 'image/svg+xml' });
}
