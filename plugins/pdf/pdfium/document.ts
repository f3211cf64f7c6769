import { LRUCache } from 'lru-cache';
import type { Orientation, Size, TextLine } from '../../../src/plugin.js';
import type { WorkerTools } from '../../../src/plugin-unstable.js';
import { type Matrix, multiply, UPRIGHT_MATRICES } from '../geometry.js';
import type { PageContent } from '../resolution.js';
import { BufferedReader } from './buffered-reader.js';
import { type Contents, readContents } from './contents.js';
import { type FallbackFonts, findFonts, fontWithLetters } from './fonts.js';
import { findLackingFonts, packageFor } from './missing-letters.js';
import { measurePage, type PageMemory } from './page-memory.js';
import { findPictures } from './page-objects.js';
import type { Pdfium } from './pdfium-types.js';
import { readLines } from './text.js';

/** Which part of a page to draw. A point at the fraction `f` of the page's side lands at `f * extent - offset`. */
export interface View extends Size {
  readonly extent: readonly [number, number];
  readonly offset: readonly [number, number];
  /** The page is drawn as a picture that this orientation would set upright. */
  readonly orientation?: Orientation;
  readonly channels?: 1 | 3;
}

const ERROR_PASSWORD = 4;
const ERROR_SECURITY = 5;
const BITMAP_BGR = 2;
/** FPDF_ANNOT, and FPDF_REVERSE_BYTE_ORDER for RGB. */
const DRAW_FLAGS = 0x01 | 0x10;
/** The offset of a document's FPDF_FORMFILLINFO (version 2, no callbacks), which follows its FPDF_FILEACCESS. */
const FORM_INFO_AT = 12;
const STRUCTS_BYTES = 256;
/** How many pages stay loaded with their decoded images, for the next tile. Viewers show two side by side. */
const KEPT_PAGES = 2;
/** The most memory that is counted for opening a file. A repair reads the whole file, but keeps only an index. */
const MAX_INDEX_BYTES = 16 * 1024 * 1024;

/** One PDF in PDFium, which reads it through whichever job is using it. */
export class Document {
  /** How much of the file PDFium has read. It keeps every object that it has read until the document is closed. */
  bytesHeld = 0;
  readonly #fileAccess: number;
  #handle = 0;
  /** The form environment, which draws form fields and signatures apart from the page. */
  #form = 0;
  /** The handles of the loaded pages, by index. */
  readonly #pages = new LRUCache<number, number>({ max: KEPT_PAGES, dispose: (page) => this.#closePage(page) });
  /** The fallback fonts that the document was opened with. */
  #fallbacks: FallbackFonts = [];
  #error!: WorkerTools['error'];

  constructor(
    private readonly pdfium: Pdfium,
    size: number,
  ) {
    this.#fileAccess = pdfium.c.malloc(STRUCTS_BYTES);
    const fields = Uint32Array.of(size, pdfium.getBlock, this.#fileAccess, 2);
    pdfium.bytes(this.#fileAccess, STRUCTS_BYTES).fill(0).set(new Uint8Array(fields.buffer));
  }

  /** Opens the document if need be, and runs `work`. Any failed read throws, since PDFium would silently skip it. */
  use<T>({ read, error }: WorkerTools, work: () => T): T {
    const blocks = new BufferedReader(read);
    let failure: unknown;
    this.#error = error;
    this.pdfium.fonts.fallbacks = this.#fallbacks;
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

  /** A page's size in points, after the crop box and rotation. Undefined if the page is damaged. */
  pageSize(index: number): Size | undefined {
    const { c, readFloats } = this.pdfium;
    const sides = readFloats(2, (address) => c.FPDF_GetPageSizeByIndexF(this.#handle, index, address));
    return sides && { width: sides[0]!, height: sides[1]! };
  }

  contents(): Contents {
    return readContents(this.pdfium, this.#handle);
  }

  text(index: number, size: Size): TextLine[] {
    return readLines(this.pdfium, this.#page(index), size);
  }

  /** The pictures on a page, or undefined if the page is damaged. */
  pictures(index: number): PageContent | undefined {
    const page = this.pdfium.c.FPDF_LoadPage(this.#handle, index);
    if (!page) return undefined;
    const content = findPictures(this.pdfium, page);
    this.pdfium.c.FPDF_ClosePage(page);
    return content;
  }

  memoryFor(index: number): PageMemory {
    return measurePage(this.pdfium, this.#page(index));
  }

  /** The fallback fonts with which every letter of the page is drawn. It fails if no installed font will do. */
  findFallbacks(index: number): FallbackFonts {
    this.useFallbacks([]);
    const lacking = findLackingFonts(this.pdfium, this.#page(index));
    if (lacking.length === 0) return [];
    const installed = findFonts();
    this.useFallbacks(
      lacking.flatMap(({ family, codes }) => {
        const path = fontWithLetters(installed, codes);
        return path ? [[family, path] as const] : [];
      }),
    );
    const letter = findLackingFonts(this.pdfium, this.#page(index))[0]?.missing;
    if (!letter) return this.#fallbacks;
    throw this.#error(
      'SOURCE_UNSUPPORTED',
      `Page ${index + 1} of the PDF does not embed its font, and no installed font stands in for its letter ${letter}. Install ${packageFor(letter)}.`,
    );
  }

  useFallbacks(fallbacks: FallbackFonts): void {
    if (String(fallbacks) === String(this.#fallbacks)) return;
    this.#fallbacks = fallbacks;
    this.pdfium.fonts.fallbacks = fallbacks;
    // PDFium keeps the fonts that it has chosen until the document is closed.
    this.#unload();
    this.#open();
  }

  /** Writes grey or RGB rows, on white, to the start of `into`. */
  draw(index: number, { width, height, extent, offset, orientation = 1, channels = 3 }: View, into: Uint8Array): void {
    const { c, bytes, withMemory } = this.pdfium;
    const page = this.#page(index);
    const points = this.pageSize(index)!;
    const bitmap = c.FPDFBitmap_CreateEx(width, height, BITMAP_BGR, 0, 0);
    if (!bitmap) throw new RangeError('PDFium is out of memory.');
    c.FPDFBitmap_FillRect(bitmap, 0, 0, width, height, 0xffffffff);
    const toFractions: Matrix = [1 / points.width, 0, 0, 1 / points.height, 0, 0];
    // UPRIGHT_MATRICES has y upwards and the bitmap has y downwards, so orientations 5 to 8 take each other's matrices.
    const toStored = UPRIGHT_MATRICES[[0, 1, 2, 3, 6, 5, 4, 7][orientation - 1]!]!;
    const matrix = multiply(multiply(toFractions, toStored), [extent[0], 0, 0, extent[1], -offset[0], -offset[1]]);
    const matrixAndClip = new Uint8Array(Float32Array.of(...matrix, 0, 0, width, height).buffer);
    withMemory(matrixAndClip.length, (address) => {
      bytes(address, matrixAndClip.length).set(matrixAndClip);
      c.FPDF_RenderPageBitmapWithMatrix(bitmap, page, address, address + 24, DRAW_FLAGS);
    });
    const frame = [-offset[0], -offset[1], ...extent].map(Math.round);
    if (this.#form) c.FPDF_FFLDraw(this.#form, bitmap, page, ...frame, 0, DRAW_FLAGS);
    const stride = c.FPDFBitmap_GetStride(bitmap);
    const rows = bytes(c.FPDFBitmap_GetBuffer(bitmap), stride * height);
    for (let row = 0; row < height; row++) {
      const from = row * stride;
      if (channels === 3) rows.copy(into, row * width * 3, from, from + width * 3);
      // PDFium leaves pictures out of a grey bitmap, so grey is taken from the first of three channels.
      else for (let x = 0; x < width; x++) into[row * width + x] = rows[from + 3 * x]!;
    }
    c.FPDFBitmap_Destroy(bitmap);
  }

  /** Frees the pictures that the loaded pages have decoded. */
  closePages(): void {
    this.#pages.clear();
  }

  close(): void {
    this.#unload();
    this.pdfium.c.free(this.#fileAccess);
  }

  #unload(): void {
    const { c } = this.pdfium;
    this.closePages();
    if (this.#form) c.FPDFDOC_ExitFormFillEnvironment(this.#form);
    if (this.#handle) c.FPDF_CloseDocument(this.#handle);
    this.#form = 0;
    this.#handle = 0;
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
    const page = this.#pages.get(index) ?? (this.pageSize(index) && this.#loadPage(index));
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
