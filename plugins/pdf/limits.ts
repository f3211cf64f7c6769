const MB = 1024 * 1024;

/** PDFium's WebAssembly build counts bytes in 32 bits. */
export const MAX_FILE_BYTES = 2 ** 32 - 1;
/** All the memory that PDFium can have. It leaves out a picture that does not fit, and gives no error. */
export const MAX_PAGE_BYTES = 2048 * MB;
/** A large picture is drawn this many pixels at a time, and each band has the whole time limit. */
export const BAND_PIXELS = 16_000_000;
/** Past this many times full size, PDFium's single-precision coordinates stray, so its pixels are enlarged instead. */
export const MAX_ZOOM = 32;
export const MAX_THREADS = 4;
/** How many documents one thread keeps open between jobs. */
export const KEPT_DOCUMENTS = 8;
/** PDFium's memory starts at 17 MB. A thread may always keep this much, which is enough for a 300 dpi colour page. */
export const MIN_KEPT_BYTES = 64 * MB;
