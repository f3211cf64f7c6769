// What a manifest says about its pages' text.
import type { PageView } from '../../../src/plugin.js';
import type { BookItem } from '../book/book.js';
import { isPdf } from '../book/names.js';
import { gather, isDocument, type Page, pageCountOf, type ShownPage } from '../book/pages.js';
import { type BookFile, identifierOf } from '../files/read.js';
import type { Json } from '../manifest.js';
import type { Call } from '../request.js';
import { TEXT_FORMATS } from './formats.js';
import { packedPagesOf, permitPage, permitText, type TextSource, textSourceOf } from './page-text.js';

/** The PDFs of a book are taken to have no text layer if this many of their pages, spread through it, have none. */
const LAYER_SAMPLES = 7;

/** The name of a page's file in URLs. It has no slash, because proxies would decode an escaped one. */
export const keyOf = ({ path }: BookFile): string => path.replaceAll('/', '~');

export const pageUrlOf = (bookUrl: string, { image, number }: ShownPage): string =>
  `${bookUrl}/pages/${encodeURIComponent(keyOf(image.file))}/${number}`;

export function searchServicesOf(url: string): Json[] {
  const inVersion1 = (name: string, type: string) => ({
    '@id': `${url}/${name}/1`,
    '@type': type,
    profile: `http://iiif.io/api/search/1/${name}`,
  });
  return [
    { ...inVersion1('search', 'SearchService1'), service: [inVersion1('autocomplete', 'AutoCompleteService1')] },
    {
      id: `${url}/search/2`,
      type: 'SearchService2',
      service: [{ id: `${url}/autocomplete/2`, type: 'AutoCompleteService2' }],
    },
  ];
}

/**
 * The one-page PDF beside a page's image, if it may be sent as it is: nothing may be withheld from either file or drawn
 * on it, and the server's limits must allow the whole of each.
 */
export async function pdfBeside(call: Call, { item, image }: ShownPage) {
  if (!call.config.get('endpoint.presentation.text') || !call.config.get('endpoint.presentation.download'))
    return undefined;
  const file = item.images.find(isPdf);
  if (!file || file === image.file || image.isSubstitute || isDocument(image.view)) return undefined;
  const pdf = await call.look({ identifier: identifierOf(file) });
  if (!pdf || pageCountOf(pdf) > 1) return undefined;
  const isWhole = async (one: PageView) => {
    const view = await permitPage(call, one, 1);
    if (!view || view.redactions.length > 0 || view.hasOverlay) return false;
    return (await call.imageService(one)).whole.size?.width === one.size.width;
  };
  return (await isWhole(image.view)) && (await isWhole(pdf)) ? pdf : undefined;
}

/** Finds the source of text of each item that has one, and reads no more than a few sample pages. */
export async function textSourcesOf(call: Call, pages: readonly Page[]): Promise<Map<BookItem, TextSource>> {
  const sources = new Map<BookItem, TextSource>();
  await gather([...new Set(pages.filter(({ view }) => view).map(({ item }) => item))], async (item) => {
    const source = await textSourceOf(call, item);
    if (source) sources.set(item, source);
  });
  const layered = pages.filter(({ item }) => sources.get(item)?.kind === 'layer');
  const stride = Math.ceil(layered.length / LAYER_SAMPLES);
  for (const { item, number } of layered.filter((_, at) => at % stride === stride >> 1)) {
    const page = (await packedPagesOf(call, sources.get(item)!, number))[number - 1];
    if (page && page.edges.length > 0) return sources;
  }
  for (const { item } of layered) sources.delete(item);
  return sources;
}

/** A canvas's `annotations` and `seeAlso`, if the visitor may have the page's text, or might after logging in. */
export async function textLinksOf(call: Call, bookUrl: string, page: ShownPage, source?: TextSource): Promise<Json> {
  const { image, view, number } = page;
  if (!source || image.isSubstitute) return {};
  // Viewers do not fetch a manifest again after a login, so a page that a login would open keeps its links.
  const views = await permitText(call, image, source, number);
  if (!views && !view.ruling?.refusal) return {};
  const url = pageUrlOf(bookUrl, page);
  const { label, ...format } = TEXT_FORMATS[source.kind === 'file' && !isDocument(view) ? source.format : 'alto'];
  const isRedacted = views?.some(({ redactions }) => redactions.length > 0);
  const seeAlso = [{ id: `${url}/ocr`, type: 'Dataset', label: { none: [label] }, ...format }];
  return { annotations: [{ id: `${url}/annotations`, type: 'AnnotationPage' }], ...(!isRedacted && { seeAlso }) };
}
