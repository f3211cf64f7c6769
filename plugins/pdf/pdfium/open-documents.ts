// The documents that one thread keeps open between jobs.
import { closeSync, openSync, readSync } from 'node:fs';
import { LRUCache } from 'lru-cache';
import type { WorkerTools } from '../../../src/plugin-unstable.js';
import { KEPT_DOCUMENTS } from '../limits.js';
import { Document } from './document.js';
import { loadPdfium } from './pdfium.js';
import type { Pdfium } from './pdfium-types.js';

export interface DocumentRef {
  /** The key of the open document, which is never the same for two versions of a file. */
  readonly id: string;
  readonly size: number;
  /** How much memory the thread may still hold after the job. */
  readonly keptBytes: number;
  /** The path of a downloaded copy, to read in place of the job's reader. */
  readonly copy: string | undefined;
}

let pdfium: Pdfium | undefined;
const documents = new LRUCache<string, Document>({ max: KEPT_DOCUMENTS, dispose: (document) => document.close() });

type Work<T> = (document: Document) => T;

/** Runs `work` on the document, which is read from its downloaded copy if there is one. */
export async function withDocument<T>(file: DocumentRef, tools: WorkerTools, work: Work<T>): Promise<T> {
  if (!file.copy) return useDocument(file, tools, work);
  const descriptor = openSync(file.copy, 'r');
  const read = (offset: number, length: number) => {
    const data = Buffer.allocUnsafe(length);
    return data.subarray(0, readSync(descriptor, data, 0, length, offset));
  };
  return useDocument(file, { ...tools, read }, work).finally(() => closeSync(descriptor));
}

async function useDocument<T>(file: DocumentRef, tools: WorkerTools, work: Work<T>): Promise<T> {
  pdfium ??= await loadPdfium();
  const document = documents.get(file.id) ?? new Document(pdfium, file.size);
  documents.set(file.id, document);
  try {
    const result = document.use(tools, () => work(document));
    // Open documents may hold half of the thread's memory, which leaves the other half for drawing.
    while (bytesHeld() > file.keptBytes / 2) documents.pop();
    return result;
  } catch (error) {
    // The document is dropped, because PDFium would go on treating objects that it failed to read as missing.
    if (!(error instanceof RangeError || (error as Error).name === 'RuntimeError')) {
      documents.delete(file.id);
      throw error;
    }
    tools.retire();
    throw tools.error('SOURCE_TOO_LARGE', 'The PDF is damaged, or needs more than the 2 GB of memory allowed for it.');
  } finally {
    // WebAssembly's memory never shrinks, so the only way to give it back is to end the thread.
    if (pdfium.c.memory.buffer.byteLength > file.keptBytes) tools.retire();
  }
}

function bytesHeld(): number {
  return [...documents.values()].reduce((sum, document) => sum + document.bytesHeld, 0);
}
