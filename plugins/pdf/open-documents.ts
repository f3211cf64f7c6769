// The documents that one thread keeps open between jobs.
import { type Access, Document } from './document.js';
import { KEPT } from './limits.js';
import { loadPdfium, type Pdfium } from './pdfium.js';

export interface DocumentName {
  /** Never the same for two versions of a file. */
  readonly id: string;
  readonly size: number;
}

let pdfium: Pdfium | undefined;
/** The least recently used first. */
const documents = new Map<string, Document>();

export async function withDocument<T>(name: DocumentName, access: Access, work: (document: Document) => T): Promise<T> {
  pdfium ??= await loadPdfium();
  const document = documents.get(name.id) ?? new Document(pdfium, name.size);
  documents.delete(name.id);
  try {
    const result = document.use(access, () => work(document));
    documents.set(name.id, document);
    return result;
  } catch (error) {
    // After a failed read, PDFium would remember the objects as missing.
    if (!(error instanceof RangeError || (error as Error).name === 'RuntimeError')) {
      document.close();
      throw error;
    }
    discard();
    throw access.error('SOURCE_TOO_LARGE', 'The PDF is damaged, or needs more than the 2 GB of memory allowed for it.');
  } finally {
    trim();
  }
}

function discard(): void {
  pdfium = undefined;
  documents.clear();
}

function trim(): void {
  if (pdfium && pdfium.c.memory.buffer.byteLength > KEPT.heapBytes) discard();
  let held = [...documents.values()].reduce((sum, { bytesHeld }) => sum + bytesHeld, 0);
  for (const [id, document] of documents) {
    if (documents.size <= KEPT.documents && held <= KEPT.bytesRead) return;
    held -= document.bytesHeld;
    documents.delete(id);
    document.close();
  }
}
