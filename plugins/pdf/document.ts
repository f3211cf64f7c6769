import type { Size, WorkerTools } from '../../src/plugin.js';
import { Blocks, type Read } from './blocks.js';
import { type Contents, readContents } from './contents.js';
import { measurePage, type PageMemory } from './page-memory.js';
import type { Pdfium } from './pdfium-types.js';

/** Which part of a page to draw. A point at the fraction `f` of the page's side lands at `f * extent - offset`. */
export interface View extends Size {
  readonly extent: readonly [number, number];
  readonly offset: readonly [number, number];
}

/** What a job lends a document. */
export interface Access extends Pick<WorkerTools, 'error'> {
  readonly read: Read;
}

const ERROR_PASSWORD = 4;
const ERROR_SECURITY = 5;
const BITMAP_BGR = 2;
/** FPDF_ANNOT, and FPDF_REVERSE_BYTE_ORDER for RGB. */
const DRAW_FLAGS = 0x01 | 0x10;
/** An FPDF_FILEACCESS, then room for an FPDF_FORMFILLINFO of version 2 with no callbacks. */
const FORM_INFO_AT = 12;
const STRUCTS_BYTES = 256;
/** Viewers show two pages side by side, and a loaded page keeps its decoded images for the next tile. */
const KEPT_PAGES = 2;
/** Repairing a file reads all of it, but keeps only an index. */
const MAX_INDEX_BYTES = 16 * 1024 * 1024;

/** One PDF in PDFium, which reads it through whichever job is using it. */
export class Document {
  /** PDFium keeps every object that it has read until the document is closed. */
  bytesHeld = 0;
  readonly #fileAccess: number;
  #handle = 0;
  /** Form fields and signatures are drawn apart from the page, by this. */
  #form = 0;
  /** The least recently used first. */
  readonly #pages = new Map<number, number>();
  #error!: Access['error'];

  constructor(
    private readonly pdfium: Pdfium,
    size: number,
  ) {
    this.#fileAccess = pdfium.c.malloc(STRUCTS_BYTES);
    const fields = Uint32Array.of(size, pdfium.getBlock, this.#fileAccess, 2);
    pdfium.bytes(this.#fileAccess, STRUCTS_BYTES).fill(0).set(new Uint8Array(fields.buffer));
  }

  /** Opens the document if need be, and runs `work`. PDFium skips what it cannot read, so a failed read fails it all. */
  use<T>({ read, error }: Access, work: () => T): T {
    const blocks = new Blocks(read);
    let failure: unknown;
    this.#error = error;
    this.pdfium.readers.set(this.#fileAccess, (offset, into) => {
      if (failure) return false;
      this.bytesHeld += into.length;
      try {
        if (blocks.fill(offset, into)) return true;
        failure = error('SOURCE_CHANGED', 'The PDF became shorter while it was being read.');
      } catch (cause) {
        failure = cause;
      }
      return false;
    });
    try {
      if (!this.#handle) this.#open();
      const result = work();
      if (!failure) return result;
    } catch (cause) {
      failure ??= cause;
    } finally {
      this.pdfium.readers.delete(this.#fileAccess);
    }
    throw failure;
  }

  get pageCount(): number {
    return this.pdfium.c.FPDF_GetPageCount(this.#handle);
  }

  /** In points, after the crop box and rotation. Undefined if the page is damaged. */
  pageSize(index: number): Size | undefined {
    const { c, bytes, borrow } = this.pdfium;
    return borrow(8, (address) => {
      if (!c.FPDF_GetPageSizeByIndexF(this.#handle, index, address)) return undefined;
      const size = bytes(address, 8);
      return { width: size.readFloatLE(0), height: size.readFloatLE(4) };
    });
  }

  contents(): Contents {
    return readContents(this.pdfium, this.#handle);
  }

  memoryFor(index: number): PageMemory {
    return measurePage(this.pdfium, this.#page(index));
  }

  /** Writes RGB rows, on white, to the start of `into`. */
  draw(index: number, { width, height, extent, offset }: View, into: Uint8Array): void {
    const { c, bytes, borrow } = this.pdfium;
    const page = this.#page(index);
    const points = this.pageSize(index)!;
    const bitmap = c.FPDFBitmap_CreateEx(width, height, BITMAP_BGR, 0, 0);
    if (!bitmap) throw new RangeError('PDFium is out of memory.');
    c.FPDFBitmap_FillRect(bitmap, 0, 0, width, height, 0xffffffff);
    const matrix = [extent[0] / points.width, 0, 0, extent[1] / points.height, -offset[0], -offset[1]];
    const matrixAndClip = new Uint8Array(Float32Array.of(...matrix, 0, 0, width, height).buffer);
    borrow(matrixAndClip.length, (address) => {
      bytes(address, matrixAndClip.length).set(matrixAndClip);
      c.FPDF_RenderPageBitmapWithMatrix(bitmap, page, address, address + 24, DRAW_FLAGS);
    });
    const frame = [-offset[0], -offset[1], ...extent].map(Math.round);
    if (this.#form) c.FPDF_FFLDraw(this.#form, bitmap, page, ...frame, 0, DRAW_FLAGS);
    const stride = c.FPDFBitmap_GetStride(bitmap);
    const rows = bytes(c.FPDFBitmap_GetBuffer(bitmap), stride * height);
    for (let row = 0; row < height; row++) rows.copy(into, row * width * 3, row * stride, row * stride + width * 3);
    c.FPDFBitmap_Destroy(bitmap);
  }

  /** Frees the pictures that the loaded pages have decoded. */
  closePages(): void {
    for (const page of this.#pages.values()) this.#closePage(page);
    this.#pages.clear();
  }

  close(): void {
    const { c } = this.pdfium;
    this.closePages();
    if (this.#form) c.FPDFDOC_ExitFormFillEnvironment(this.#form);
    if (this.#handle) c.FPDF_CloseDocument(this.#handle);
    c.free(this.#fileAccess);
  }

  #open(): void {
    const { c } = this.pdfium;
    this.#handle = c.FPDF_LoadCustomDocument(this.#fileAccess, 0);
    this.bytesHeld = Math.min(this.bytesHeld, MAX_INDEX_BYTES);
    if (this.#handle) return;
    switch (c.FPDF_GetLastError()) {
      case ERROR_PASSWORD:
        throw this.#error('SOURCE_UNSUPPORTED', 'The PDF is encrypted, and needs a password to open.');
      case ERROR_SECURITY:
        throw this.#error('SOURCE_UNSUPPORTED', 'The PDF is encrypted, by a method that cannot be read.');
      default:
        throw this.#error('SOURCE_CORRUPT', 'The PDF is damaged: its pages cannot be found.');
    }
  }

  #page(index: number): number {
    const kept = this.#pages.get(index);
    this.#pages.delete(index);
    for (const [other, page] of this.#pages) {
      if (this.#pages.size < KEPT_PAGES) break;
      this.#closePage(page);
      this.#pages.delete(other);
    }
    const page = kept ?? (this.pageSize(index) && this.#loadPage(index));
    if (!page) throw this.#error('SOURCE_CORRUPT', `Page ${index + 1} of the PDF is damaged.`);
    this.#pages.set(index, page);
    return page;
  }

  #loadPage(index: number): number {
    const { c } = this.pdfium;
    const page = c.FPDF_LoadPage(this.#handle, index);
    if (page && c.FPDFPage_GetAnnotCount(page) > 0) {
      this.#form ||= c.FPDFDOC_InitFormFillEnvironment(this.#handle, this.#fileAccess + FORM_INFO_AT);
      c.FORM_OnAfterLoadPage(page, this.#form);
    }
    return page;
  }

  #closePage(page: number): void {
    if (this.#form) this.pdfium.c.FORM_OnBeforeClosePage(page, this.#form);
    this.pdfium.c.FPDF_ClosePage(page);
  }
}
