// Loads PDFium. The package's own classes need a whole file in memory, so this uses the C API beneath them.
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { PDFiumModule } from '@hyzyla/pdfium';

type CFunction =
  | 'FPDF_InitLibrary'
  | 'FPDF_LoadCustomDocument'
  | 'FPDF_GetLastError'
  | 'FPDF_CloseDocument'
  | 'FPDF_GetPageCount'
  | 'FPDF_GetPageSizeByIndexF'
  | 'FPDF_GetMetaText'
  | 'FPDF_LoadPage'
  | 'FPDF_ClosePage'
  | 'FPDF_RenderPageBitmapWithMatrix'
  | 'FPDFPage_GetAnnotCount'
  | 'FPDFDOC_InitFormFillEnvironment'
  | 'FPDFDOC_ExitFormFillEnvironment'
  | 'FORM_OnAfterLoadPage'
  | 'FORM_OnBeforeClosePage'
  | 'FPDF_FFLDraw'
  | 'FPDFBitmap_CreateEx'
  | 'FPDFBitmap_FillRect'
  | 'FPDFBitmap_GetBuffer'
  | 'FPDFBitmap_GetStride'
  | 'FPDFBitmap_Destroy'
  | 'malloc'
  | 'free';

type Exports = Record<CFunction, (...values: number[]) => number> & {
  readonly memory: { readonly buffer: ArrayBuffer };
  readonly __indirect_function_table: { grow(by: number): number; set(index: number, value: unknown): void };
};

declare const WebAssembly: {
  instantiate(bytes: Uint8Array, imports: object): Promise<{ instance: { exports: Record<string, unknown> } }>;
};

/** Fills `into` from a file, or gives false. It must not throw, since that would unwind through PDFium. */
export type BlockReader = (offset: number, into: Uint8Array) => boolean;

export interface Pdfium {
  readonly c: Exports;
  /** A pointer to the m_GetBlock of an FPDF_FILEACCESS. It calls the reader whose key is m_Param. */
  readonly getBlock: number;
  readonly readers: Map<number, BlockReader>;
  /** A view of PDFium's memory, good until its next call. */
  bytes(address: number, length: number): Buffer;
  /** Lends `use` some of PDFium's memory. */
  borrow<T>(length: number, use: (address: number) => T): T;
}

/** Only a WebAssembly function can have a pointer, so this module imports a JavaScript one and exports it again. */
const RELAY = Uint8Array.from(
  [
    [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0], // header
    [1, 9, 1, 0x60, 4, 0x7f, 0x7f, 0x7f, 0x7f, 1, 0x7f], // type (i32, i32, i32, i32) -> i32
    [2, 7, 1, 1, 0x65, 1, 0x66, 0, 0], // import "e" "f"
    [7, 5, 1, 1, 0x66, 0, 0], // export "f"
  ].flat(),
);

const TABLE_SECTION = 4;

/** PDFium is built with no room for another function pointer. Its table's limit is the last number of that section. */
async function binaryWithRoom(): Promise<Buffer> {
  const binary = await readFile(createRequire(import.meta.url).resolve('@hyzyla/pdfium/pdfium.wasm'));
  for (let at = 8; ; ) {
    const section = binary.readUInt8(at++);
    let length = 0;
    for (let shift = 0, byte = 0x80; byte & 0x80; shift += 7) {
      byte = binary.readUInt8(at++);
      length |= (byte & 0x7f) << shift;
    }
    at += length;
    if (section === TABLE_SECTION) return binary.fill(0x7f, at - 1, at);
  }
}

export async function loadPdfium(): Promise<Pdfium> {
  const load = PDFiumModule as unknown as (options: object) => Promise<{ wasmExports: Exports }>;
  const c = (await load({ wasmBinary: await binaryWithRoom(), print() {}, printErr() {} })).wasmExports;
  c.FPDF_InitLibrary();

  const readers = new Map<number, BlockReader>();
  const bytes = (address: number, length: number) => Buffer.from(c.memory.buffer, address >>> 0, length >>> 0);
  const f = (key: number, offset: number, address: number, length: number) =>
    Number(readers.get(key)?.(offset >>> 0, bytes(address, length)) ?? false);
  const { instance } = await WebAssembly.instantiate(RELAY, { e: { f } });
  const getBlock = c.__indirect_function_table.grow(1);
  c.__indirect_function_table.set(getBlock, instance.exports.f);

  const borrow = <T>(length: number, use: (address: number) => T): T => {
    const address = c.malloc(length);
    if (!address) throw new RangeError('PDFium is out of memory.');
    try {
      return use(address);
    } finally {
      c.free(address);
    }
  };
  return { c, getBlock, readers, bytes, borrow };
}
