// The parts of PDFium's C API that this plugin calls. Every argument and result is a number or a pointer.
import type { FallbackFonts } from './fonts.js';

type FunctionName =
  | `FPDF_${'InitLibrary' | 'SetSystemFontInfo' | 'LoadCustomDocument' | 'GetLastError' | 'CloseDocument'}`
  | `FPDF_${'GetPageCount' | 'GetPageSizeByIndexF' | 'GetMetaText' | 'GetPageLabel' | 'LoadPage' | 'ClosePage'}`
  | `FPDF_${'RenderPageBitmapWithMatrix' | 'FFLDraw' | 'PageToDevice' | 'GetPageBoundingBox'}`
  | `FPDFText_${'LoadPage' | 'ClosePage' | 'CountChars' | 'GetUnicode' | 'GetLooseCharBox' | 'IsHyphen' | 'GetTextObject' | 'HasUnicodeMapError'}`
  | `FPDFPage_${'GetAnnotCount' | 'CountObjects' | 'GetObject'}`
  | `FPDFPageObj_Get${'Type' | 'Matrix'}`
  | `FPDFTextObj_Get${'TextRenderMode' | 'Font'}`
  | `FPDFFont_Get${'IsEmbedded' | 'GlyphPath' | 'FontData' | 'BaseFontName'}`
  | `FPDFFormObj_${'CountObjects' | 'GetObject'}`
  | `FPDFImageObj_GetImage${'Metadata' | 'FilterCount' | 'Filter' | 'DataRaw' | 'PixelSize'}`
  | `FPDFBookmark_Get${'FirstChild' | 'NextSibling' | 'Title' | 'Dest' | 'Action'}`
  | 'FPDFAction_GetType'
  | 'FPDFDest_GetDestPageIndex'
  | `FPDFDOC_${'Init' | 'Exit'}FormFillEnvironment`
  | `FORM_On${'AfterLoad' | 'BeforeClose'}Page`
  | `FPDFBitmap_${'CreateEx' | 'FillRect' | 'GetBuffer' | 'GetStride' | 'Destroy'}`
  | 'malloc'
  | 'free';

export type PdfiumFunctions = Record<FunctionName, (...values: number[]) => number> & {
  readonly memory: { readonly buffer: ArrayBuffer };
};

/** Fills `into` from a file, and returns whether it could. It must not throw, as that would unwind through PDFium. */
type BlockReader = (offset: number, into: Uint8Array) => boolean;

export interface Pdfium {
  readonly c: PdfiumFunctions;
  /** A pointer to the m_GetBlock of an FPDF_FILEACCESS. It calls the reader whose key is m_Param. */
  readonly getBlock: number;
  readonly readers: Map<number, BlockReader>;
  /** The fallback fonts that the current job asks for, and the font files that PDFium has loaded. */
  readonly fonts: { fallbacks: FallbackFonts; readonly pathsByLength: Map<number, string> };
  /** A view of PDFium's memory, good until its next call. */
  bytes(address: number, length: number): Buffer;
  /** Allocates PDFium memory for the length of the call to `use`. */
  withMemory<T>(length: number, use: (address: number) => T): T;
  /** The floats that a function writes at an address. Undefined if it returns false. */
  readFloats(count: number, write: (address: number) => number): number[] | undefined;
  /** The string that a function writes, returning the bytes that it needs. Empty if it needs more than `maxBytes`. */
  readString(
    maxBytes: number,
    encoding: 'latin1' | 'utf16le',
    write: (address: number, room: number) => number,
  ): string;
  /** A C function pointer. The signature has `i` or `v` for the result, and then an `i` for each argument. */
  pointerTo(signature: string, callback: (...values: number[]) => number): number;
}
