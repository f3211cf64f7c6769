/** PDFium's WebAssembly build counts bytes in 32 bits. */
export const MAX_FILE_BYTES = 2 ** 32 - 1;
/** A large picture is drawn this many pixels at a time, and each band has the whole time limit. */
export const BAND_PIXELS = 16_000_000;
/** Past this many times full size, PDFium's single-precision coordinates stray, so its pixels are enlarged instead. */
export const MAX_ZOOM = 32;
export const MAX_THREADS = 4;

/** What one thread keeps between jobs. */
export const KEPT = {
  documents: 8,
  /** Bytes that its documents have read. */
  bytesRead: 96 * 1024 * 1024,
  /** PDFium's whole memory, which never shrinks. Past this it is thrown away. */
  heapBytes: 384 * 1024 * 1024,
} as const;
