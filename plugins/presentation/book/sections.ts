import type { OutlineEntry } from '../../../src/plugin.js';
import type { Book, BookItem, PagePlace } from './book.js';
import { plainText, type Section } from './details.js';
import { documentOf, gather, isDocument, type Page, titleOfFile } from './pages.js';

/** The table of contents. A section whose pages are all left out goes too, since its title would reveal them. */
export async function sectionsOf<P extends Page>(book: Book, pages: readonly P[]): Promise<Section<P>[]> {
  const byItem = new Map<BookItem, Map<number, P>>();
  for (const page of pages) byItem.set(page.item, (byItem.get(page.item) ?? new Map()).set(page.number, page));
  const shown = (sections: readonly Section<PagePlace>[]): Section<P>[] =>
    sections.flatMap(({ label, pages: places, sections: all }) => {
      const own = places
        .flatMap(({ item, number }) => byItem.get(item)?.get(number) ?? [])
        // An unreadable page whose label is withheld must not be revealed by its section's title either.
        .filter((page) => page.view || page.item.label === page.label);
      const parts = shown(all);
      return own.length > 0 || (places.length === 0 && parts.length > 0)
        ? { label, pages: own, sections: parts }
        : parts;
    });
  if (book.sections) return shown(book.sections);
  // Without stated sections, the documents' outlines are used. In a book of several files, each document is a section.
  const outlines = await gather([...byItem], async ([item, own]) => {
    const { image, number } = own.values().next().value!;
    if (!image || !(book.file || isDocument(image.view))) return undefined;
    const sections = outlineOf((await documentOf(image.view)).outline ?? [], item);
    const label = plainText(await titleOfFile(image.view));
    return book.items.length === 1 ? sections : [{ label, pages: [{ item, number }], sections }];
  });
  return shown(outlines.flat());
}

function outlineOf(outline: readonly OutlineEntry[], item: BookItem): Section<PagePlace>[] {
  return outline.map(({ title, page, children = [] }) => ({
    label: plainText(title),
    pages: page === undefined ? [] : [{ item, number: page + 1 }],
    sections: outlineOf(children, item),
  }));
}
