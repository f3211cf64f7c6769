// The documents that one thread keeps open between jobs.
import type { WorkerTools } from '../../src/plugin.js';
import { type Access, Document } from './document.js';
import { KEPT_DOCUMENTS } from './limits.js';
import { loadPdfium } from './pdfium.js';
import type { Pdfium } from './pdfium-types.js';

export interface DocumentName {
  /** Never the same for two versions of a file. */
  readonly id: string;
  readonly size: number;
  /** How much memory the thread may still hold after the job. */
  readonly keptBytes: number;
}

export type Tools = Access & Pick<WorkerTools, 'retire'>;

let pdfium: Pdfium | undefined;
/** The least recently used first. */
const documents = new Map<string, Document>();

export async function withDocument<T>(name: DocumentName, tools: Tools, work: (document: Document) => T): Promise<T> {
  pdfium ??= await loadPdfium();
  const document = documents.get(name.id) ?? new Document(pdfium, name.size);
  documents.delete(name.id);
  try {
    const result = document.use(tools, () => work(document));
    documents.set(name.id, document);
    // The other half of the thread's memory is for drawing.
    closeOldest(name.keptBytes / 2);
    return result;
  } catch (error) {
    // After a failed read, PDFium would remember the objects as missing.
    if (!(error instanceof RangeError || (error as Error).name === 'RuntimeError')) {
      document.close();
      throw error;
    }
    tools.retire();
    throw tools.error('SOURCE_TOO_LARGE', 'The PDF is damaged, or needs more than the 2 GB of memory allowed for it.');
  } finally {
    // WebAssembly's memory never shrinks, so the only way to give it back is to end the thread.
    if (pdfium.c.memory.buffer.byteLength > name.keptBytes) tools.retire();
  }
}

function closeOldest(maxBytes: number): void {
  let held = [...documents.values()].reduce((sum, { bytesHeld }) => sum + bytesHeld, 0);
  for (const [id, document] of documents) {
    if (documents.size <= KEPT_DOCUMENTS && held <= maxBytes) return;
    held -= document.bytesHeld;
    documents.delete(id);
    document.close();
  }
}
