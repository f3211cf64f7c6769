// The jobs that the PDF worker threads run.
import type { Size } from '../../src/plugin.js';
import type { WorkerTools } from '../../src/plugin-unstable.js';
import { BAND_PIXELS } from './limits.js';
import type { View } from './pdfium/document.js';
import type { FallbackFonts } from './pdfium/fonts.js';
import { type DocumentRef, withDocument } from './pdfium/open-documents.js';
import type { PageMemory } from './pdfium/page-memory.js';

/** The memory and the fonts that a page needs, found from its objects before anything is drawn. */
export interface Survey extends PageMemory {
  readonly fallbacks: FallbackFonts;
}

const MEGABYTE = 1024 * 1024;

/**
 * The size in points of each page that is not damaged. It gives up, with undefined, once the pages have proved to lie
 * in over `maxMegabytes` different megabytes of the file.
 */
export function measure(input: { file: DocumentRef; maxPages: number; maxMegabytes: number }, tools: WorkerTools) {
  const megabytes = new Set<number>();
  const read = (offset: number, length: number) => {
    megabytes.add(Math.floor(offset / MEGABYTE));
    return tools.read(offset, length);
  };
  return withDocument(input.file, { ...tools, read }, (document) => {
    const count = document.pageCount;
    if (count > input.maxPages) throw tools.error('SOURCE_TOO_LARGE', `The source has over ${input.maxPages} pages.`);
    const sizes: (Size | undefined)[] = [];
    while (sizes.length < count) {
      if (megabytes.size > input.maxMegabytes) return undefined;
      sizes.push(document.pageSize(sizes.length));
    }
    return sizes;
  });
}

/** The pictures of the first of `pages`, and of as many more as the thread has room for. */
export function pictures({ file, pages }: { file: DocumentRef; pages: readonly number[] }, tools: WorkerTools) {
  return withDocument(file, tools, (document) => {
    const found = [document.pictures(pages[0]!)];
    while (found.length < pages.length && document.bytesHeld <= file.keptBytes / 2)
      found.push(document.pictures(pages[found.length]!));
    return found;
  });
}

export function survey({ file, page }: { file: DocumentRef; page: number }, tools: WorkerTools) {
  return withDocument(file, tools, (document): Survey => {
    const fallbacks = document.findFallbacks(page);
    return { ...document.memoryFor(page), fallbacks };
  });
}

/** `keepPage` leaves the page's decoded pictures in the thread, for the next tile. */
export function draw(
  input: { file: DocumentRef; page: number; view: View; fallbacks: FallbackFonts; keepPage: boolean },
  tools: WorkerTools,
) {
  const { file, page, view } = input;
  const { width, height, offset, channels = 3 } = view;
  const rows = Math.max(1, Math.floor(BAND_PIXELS / width));
  const pixels = new Uint8Array(width * height * channels);
  return withDocument(file, tools, (document) => {
    document.useFallbacks(input.fallbacks);
    for (let top = 0; top < height; top += rows) {
      const band: View = { ...view, height: Math.min(rows, height - top), offset: [offset[0], offset[1] + top] };
      document.draw(page, band, pixels.subarray(top * width * channels));
    }
    if (!input.keepPage) document.closePages();
    tools.transfer(pixels);
    return pixels;
  });
}

export function contents({ file }: { file: DocumentRef }, tools: WorkerTools) {
  return withDocument(file, tools, (document) => document.contents());
}

export function text({ file, page, size }: { file: DocumentRef; page: number; size: Size }, tools: WorkerTools) {
  return withDocument(file, tools, (document) => document.text(page, size));
}
