// Writes a book as a IIIF Presentation 3 manifest, for the server and for exports alike.
import { type Region, type Size, wholeRegion } from '../../src/plugin.js';
import { type ImageService, intersect, type Rendition } from '../../src/plugin-unstable.js';
import type { Book } from './book/book.js';
import { plainText, type Section } from './book/details.js';
import { type Page, titleOf } from './book/pages.js';
import { sectionsOf } from './book/sections.js';
import { boxAround, joinWords, type Line } from './text/words.js';

export type Json = Record<string, unknown>;

export const CONTEXT = 'http://iiif.io/api/presentation/3/context.json';

interface Canvas extends Pick<Page, 'label' | 'view'> {
  readonly canvasId: string;
  /** An unreadable page has no image service. */
  readonly service?: ImageService;
  /** The canvas's `annotations`, `seeAlso` and `rendering`. */
  readonly links?: Json;
}

export type CanvasPage = Page & Canvas;

interface Contents {
  readonly id: string;
  readonly book: Book;
  /** The name of the folder, if that is not the end of its path. */
  readonly name?: string;
  readonly pages: readonly CanvasPage[];
  readonly rendering?: readonly Json[];
  readonly services?: readonly Json[];
  readonly startPage?: number | undefined;
  /** The URL of the picture that stands for an unreadable page. */
  readonly placeholder?: string;
}

const UNREADABLE = 'This page cannot be read.';
const PLACEHOLDER_SIZE = { width: 1000, height: 1400 };
export const UNREADABLE_SVG = `<svg xmlns="http://www.w3.org/2000/svg" width="1000" height="1400" viewBox="0 0 1000 1400">
<rect width="1000" height="1400" fill="#ddd"/>
<text x="500" y="700" font-family="sans-serif" font-size="60" text-anchor="middle" fill="#333">${UNREADABLE}</text></svg>`;

/** The manifest of a refused file. Its one canvas tells a viewer how to log in, and has none of the file's text. */
export function lockedManifestOf(id: string, page: Canvas): Json {
  const contexts = [...(page.service?.access?.contexts ?? []), CONTEXT];
  return { '@context': contexts, id, type: 'Manifest', label: page.label, items: [canvasOf(page)] };
}

export async function manifestOf(contents: Contents): Promise<Json> {
  const { id, book, pages, services = [], startPage, placeholder } = contents;
  const contexts = [...new Set(pages.flatMap(({ service }) => service?.access?.contexts ?? []))];
  const cover = pages.find(({ service }) => service)?.service;
  const start = book.file && startPage && startPage > 1 && pages.find(({ number }) => number === startPage);
  const structures = (await sectionsOf(book, pages)).map(numberRanges(id.replace(/\/[^/]*$/, '/range/'), pages));
  const rendering = [...(contents.rendering ?? []), ...(book.description.rendering ?? [])];
  return {
    '@context': contexts.length > 0 ? [...contexts, CONTEXT] : CONTEXT,
    id,
    type: 'Manifest',
    label: plainText((book.file ? undefined : contents.name) ?? (await titleOf(book))),
    ...(pages.length > 1 && { behavior: ['paged'] }),
    ...book.description,
    ...book.layout,
    ...(cover && { thumbnail: thumbnailOf(cover) }),
    ...(rendering.length > 0 && { rendering }),
    ...(services.length > 0 && { service: services }),
    ...(start && { start: canvasLink(start) }),
    items: pages.map((page) => canvasOf(page, placeholder)),
    ...(structures.length > 0 && { structures }),
  };
}

function canvasOf({ canvasId: id, label, view, service, links }: Canvas, placeholder?: string): Json {
  const { width, height } = view?.size ?? PLACEHOLDER_SIZE;
  const body = service
    ? { ...imageOf(service, service.whole), service: serviceOf(service, service.access?.services) }
    : { id: placeholder, type: 'Image', format: 'image/svg+xml', width, height };
  const painting = { id: `${id}/painting`, type: 'Annotation', motivation: 'painting', body, target: id };
  return {
    id,
    type: 'Canvas',
    label,
    width,
    height,
    ...(service ? { thumbnail: thumbnailOf(service) } : { summary: { en: [UNREADABLE] }, thumbnail: [body] }),
    items: [{ id: `${id}/page`, type: 'AnnotationPage', items: [painting] }],
    ...links,
  };
}

/** A level 0 service is left off, because a viewer that saw it might ask for a size that has no file. */
export function thumbnailOf(service: ImageService): Json[] {
  return [{ ...imageOf(service, service.thumbnail), ...(service.level > 0 && { service: serviceOf(service) }) }];
}

const imageOf = ({ mediaType }: ImageService, { url, size }: Rendition) => ({
  id: url,
  type: 'Image',
  format: mediaType,
  ...size,
});

function serviceOf({ id, version, level }: ImageService, within?: readonly object[]): Json[] {
  const more = within && { service: within };
  if (version === 3) return [{ id, type: 'ImageService3', profile: `level${level}`, ...more }];
  return [{ '@id': id, '@type': 'ImageService2', profile: `http://iiif.io/api/image/2/level${level}.json`, ...more }];
}

const canvasLink = ({ canvasId }: CanvasPage) => ({ id: canvasId, type: 'Canvas' });

/** Turns sections into numbered ranges, whose items are in reading order. A page is only in its innermost range. */
function numberRanges(prefix: string, all: readonly CanvasPage[]): (section: Section<CanvasPage>) => Json {
  let count = 0;
  const places = new Map(all.map((page, place) => [page, place]));
  const pagesIn = ({ pages, sections }: Section<CanvasPage>): CanvasPage[] => [...pages, ...sections.flatMap(pagesIn)];
  const rangeOf = ({ label, pages, sections }: Section<CanvasPage>): Json => {
    const id = prefix + ++count;
    const inParts = new Set(sections.flatMap(pagesIn));
    const own = pages.filter((page) => !inParts.has(page));
    const items = sections.flatMap((part) => {
      const start = places.get(pagesIn(part)[0]!)!;
      const before = own.splice(0, own.findLastIndex((page) => places.get(page)! < start) + 1);
      return [...before.map(canvasLink), rangeOf(part)];
    });
    return { id, type: 'Range', label, items: [...items, ...own.map(canvasLink)] };
  };
  return rangeOf;
}

/** Viewers read annotations and hits as HTML, whatever their format. A word joiner keeps a tag or an entity as text. */
export const asText = (text: string): string => text.replace(/<(?=[a-z/!?])|&(?=#|\w\w)/gi, '$&\u2060');

/** The part of a canvas that some words cover, in whole pixels. */
export function targetOf(canvasId: string, words: Line, size: Size, otherwise?: Region): string {
  const around = boxAround(words);
  const box = (around && intersect(around, wholeRegion(size))) ?? otherwise;
  if (!box) return canvasId;
  const [x, y] = [Math.round(box.x), Math.round(box.y)];
  const [width, height] = [Math.round(box.x + box.width) - x, Math.round(box.y + box.height) - y];
  return `${canvasId}#xywh=${x},${y},${width || 1},${height || 1}`;
}

export function lineAnnotation(id: string, canvasId: string, words: Line, size: Size): Json {
  const body = { type: 'TextualBody', format: 'text/plain', value: asText(joinWords(words)) };
  return { id, type: 'Annotation', motivation: 'supplementing', body, target: targetOf(canvasId, words, size) };
}
