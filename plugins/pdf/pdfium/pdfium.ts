// Loads PDFium. The package's wrappers are left aside, and its C functions are called as they are.
import { init } from '@embedpdf/pdfium';
import { installFonts } from './font-callbacks.js';
import type { Pdfium, PdfiumFunctions } from './pdfium-types.js';

/** The parts of the Emscripten module that are used here. The package's own types for them need the DOM's. */
interface Runtime {
  readonly wasmExports: PdfiumFunctions;
  addFunction(callback: (...values: number[]) => number, signature: string): number;
}

export async function loadPdfium(): Promise<Pdfium> {
  const runtime = (await init({ print() {}, printErr() {} })).pdfium as unknown as Runtime;
  const c = runtime.wasmExports;
  c.FPDF_InitLibrary();

  const bytes: Pdfium['bytes'] = (address, length) => Buffer.from(c.memory.buffer, address >>> 0, length >>> 0);
  const withMemory: Pdfium['withMemory'] = (length, use) => {
    const address = c.malloc(length);
    if (!address) throw new RangeError('PDFium is out of memory.');
    try {
      return use(address);
    } finally {
      c.free(address);
    }
  };
  const readFloats: Pdfium['readFloats'] = (count, write) =>
    withMemory(4 * count, (at) => (write(at) ? [...new Float32Array(c.memory.buffer, at >>> 0, count)] : undefined));
  const readString: Pdfium['readString'] = (maxBytes, encoding, write) =>
    withMemory(maxBytes, (address) => {
      const length = write(address, maxBytes);
      // The length counts the zero that ends the string.
      return length > 0 && length <= maxBytes ? bytes(address, length).toString(encoding).slice(0, -1) : '';
    });
  const pointerTo: Pdfium['pointerTo'] = (signature, callback) => runtime.addFunction(callback, signature);
  const readers: Pdfium['readers'] = new Map();
  const getBlock = pointerTo('iiiii', (key, offset, address, length) =>
    Number(readers.get(key)?.(offset >>> 0, bytes(address, length)) ?? false),
  );
  const fonts: Pdfium['fonts'] = { fallbacks: [], pathsByLength: new Map() };
  const pdfium = { c, getBlock, readers, fonts, bytes, withMemory, readFloats, readString, pointerTo };
  installFonts(pdfium);
  return pdfium;
}
