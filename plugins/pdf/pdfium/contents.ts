// What a document says about itself: its information, page labels and outline.
import type { DocumentMetadata, OutlineEntry } from '../../../src/plugin.js';
import type { Pdfium } from './pdfium-types.js';

export interface Contents extends Omit<DocumentMetadata, 'title'> {
  readonly information: Readonly<Record<string, string>>;
}

const INFORMATION = ['Title', 'Author', 'Subject', 'Keywords', 'Creator', 'Producer', 'CreationDate', 'ModDate'];
const MAX_INFORMATION_BYTES = 256 * 1024;
/** The longest page label or outline title. */
const MAX_NAME_BYTES = 4096;
const MAX_OUTLINE_ENTRIES = 10_000;
const MAX_OUTLINE_DEPTH = 32;
/** PDFACTION_GOTO, the only action that leads to a page of the same document. */
const GO_TO_PAGE = 1;

export function readContents(pdfium: Pdfium, document: number): Contents {
  const { c } = pdfium;
  const labels = Array.from({ length: c.FPDF_GetPageCount(document) }, (_, page) =>
    nameFrom(pdfium, (...buffer) => c.FPDF_GetPageLabel(document, page, ...buffer)),
  );
  const outline = readOutline(pdfium, document);
  const entries = INFORMATION.map((name) => [name, readInformation(pdfium, document, name)] as const);
  return {
    information: Object.fromEntries(entries.filter(([, text]) => text)),
    ...(labels.some(Boolean) && { pageLabels: labels }),
    ...(outline.length > 0 && { outline }),
  };
}

function readInformation({ c, bytes, withMemory, readString }: Pdfium, document: number, name: string): string {
  return withMemory(name.length + 1, (tag) => {
    bytes(tag, name.length + 1).write(`${name}\0`, 'latin1');
    return readString(MAX_INFORMATION_BYTES, 'utf16le', (...buffer) => c.FPDF_GetMetaText(document, tag, ...buffer));
  });
}

function readOutline(pdfium: Pdfium, document: number): OutlineEntry[] {
  const { c } = pdfium;
  // The entries are linked to each other, and in a damaged file the links can form a circle.
  const seen = new Set<number>();
  const childrenOf = (parent: number, depth: number): OutlineEntry[] => {
    const entries: OutlineEntry[] = [];
    let bookmark = depth < MAX_OUTLINE_DEPTH ? c.FPDFBookmark_GetFirstChild(document, parent) : 0;
    while (bookmark && !seen.has(bookmark) && seen.size < MAX_OUTLINE_ENTRIES) {
      seen.add(bookmark);
      const title = nameFrom(pdfium, (...buffer) => c.FPDFBookmark_GetTitle(bookmark, ...buffer));
      const page = pageOf(pdfium, document, bookmark);
      const children = childrenOf(bookmark, depth + 1);
      entries.push({ title, ...(page !== undefined && { page }), ...(children.length > 0 && { children }) });
      bookmark = c.FPDFBookmark_GetNextSibling(document, bookmark);
    }
    return entries;
  };
  return childrenOf(0, 0);
}

function pageOf({ c }: Pdfium, document: number, bookmark: number): number | undefined {
  const action = c.FPDFBookmark_GetAction(bookmark);
  if (action && c.FPDFAction_GetType(action) !== GO_TO_PAGE) return undefined;
  const page = c.FPDFDest_GetDestPageIndex(document, c.FPDFBookmark_GetDest(document, bookmark));
  return page >= 0 && page < c.FPDF_GetPageCount(document) ? page : undefined;
}

const nameFrom = ({ readString }: Pdfium, write: (address: number, room: number) => number) =>
  oneLine(readString(MAX_NAME_BYTES, 'utf16le', write));

/** Puts text on one line, since writers leave line ends and zeros in titles. */
export const oneLine = (text: string): string => text.replace(/[\s\p{Cc}]+/gu, ' ').trim();
