// The calls of TurboJPEG that write pixels. The library is told no buffer's length and writes whatever the stream
// declares, so the size is worked out from the library's own reading of the header, and checked before it runs.
import { areaOf, type Region, type Size, sameSize } from '../image/index.js';
import { loadOnce } from '../support/once.js';
import { callInPool } from './system-library.js';
import { PIXEL_FORMATS, type TurboPlanes, turboLibrary } from './turbo-library.js';

/** TurboJPEG's numbers for its parameters (TJPARAM) and for a warning (TJERR_WARNING), from turbojpeg.h. */
const PARAMETER = { stopOnWarning: 0, width: 5, height: 6, precision: 7, scanLimit: 13, lossless: 15 };
const WARNING = 0;
/** Real progressive files have about ten scans. Each costs a pass over the whole picture, however few bytes it has. */
const MAX_SCANS = 500;

/** Flags of TurboJPEG's older functions: stop at the first warning, and at a progressive stream with too many scans. */
const STRICT_DECODING = 8192 | 32768;

interface TurboOutput {
  readonly data: Buffer;
  /** The size of the whole picture once it is shrunk, with part pixels counted. */
  readonly size: Size;
  /** 1 for grey, 3 for RGB or 4 for CMYK. */
  readonly channels: number;
  /** The stream's own precision. Samples of over 8 bits take two bytes. */
  readonly bits: number;
  /** How many times smaller to make the picture while decoding it: 1, 2, 4 or 8. */
  readonly shrink: number;
  /** The part of `size` to write, whose left edge has to be at the edge of a coded block. */
  readonly crop?: Region | undefined;
  /** Whether to go on after a warning. `data` may then be partly unwritten, so it must not hold anything secret. */
  readonly lenient?: boolean;
  /** Whether to decode on the thread pool, which is not worth its overhead for a small picture. */
  readonly inPool: boolean;
}

/** Decodes a JPEG into `output`. It gives undefined on success, and otherwise the reason for failing. */
export type TurboDecoder = (jpeg: Buffer, output: TurboOutput) => Promise<string | undefined>;

export const turboDecoder = loadOnce((): TurboDecoder | undefined => {
  const turbo = turboLibrary();
  if (!turbo) return undefined;
  const { koffi, library, create, destroy } = turbo;
  const get = library.func('int tj3Get(void *, int)');
  const set = library.func('int tj3Set(void *, int, int)');
  const readHeader = library.func('int tj3DecompressHeader(void *, const void *, size_t)');
  const errorText = library.func('const char *tj3GetErrorStr(void *)');
  const errorKind = library.func('int tj3GetErrorCode(void *)');
  const setScale = library.func('tj3SetScalingFactor', 'int', ['void *', koffi.struct({ num: 'int', denom: 'int' })]);
  const region = koffi.struct({ x: 'int', y: 'int', width: 'int', height: 'int' });
  const setCrop = library.func('tj3SetCroppingRegion', 'int', ['void *', region]);
  const decompressors = [8, 12, 16].map((most) => ({
    most,
    run: library.func(`int tj3Decompress${most}(void *, const void *, size_t, void *, int, int)`),
  }));

  /** Sets the scale and crop. Gives the reason if the library would then not write exactly the output. */
  function prepare(handle: unknown, jpeg: Buffer, output: TurboOutput): string | undefined {
    const { data, size, channels, bits, shrink, crop, lenient } = output;
    set(handle, PARAMETER.stopOnWarning, lenient ? 0 : 1);
    set(handle, PARAMETER.scanLimit, MAX_SCANS);
    if (failed(handle, readHeader(handle, jpeg, jpeg.length), output)) return errorText(handle);
    const [width, height] = [get(handle, PARAMETER.width), get(handle, PARAMETER.height)];
    const fits = sameSize(size, { width: Math.ceil(width / shrink), height: Math.ceil(height / shrink) });
    if (!fits || get(handle, PARAMETER.precision) !== bits) return 'it is not of the size or depth expected';
    if (data.length < areaOf(crop ?? size) * channels * Math.ceil(bits / 8)) return 'its pixels do not fit the buffer';
    if (shrink === 1 && !crop) return undefined;
    if (get(handle, PARAMETER.lossless) !== 0) return 'a lossless JPEG can only be decoded whole';
    // To the library, a crop of no width or height means all the rest of the picture.
    if (crop && areaOf(crop) === 0) return 'the crop is empty';
    const refused = setScale(handle, { num: 1, denom: shrink }) !== 0 || (crop && setCrop(handle, crop) !== 0);
    return refused ? errorText(handle) : undefined;
  }

  function failed(handle: unknown, status: number, { lenient }: TurboOutput): boolean {
    return status !== 0 && !(lenient && errorKind(handle) === WARNING);
  }

  return async (jpeg, output) => {
    const format = PIXEL_FORMATS[output.channels];
    const decompress = decompressors.find(({ most }) => output.bits <= most)?.run;
    if (format === undefined || !decompress) return 'its samples are of a kind that cannot be read';
    // Each decode gets a new handle, because a handle keeps its tables and would apply them to another image.
    const handle = create();
    const args = [handle, jpeg, jpeg.length, output.data, 0, format];
    try {
      const obstacle = prepare(handle, jpeg, output);
      if (obstacle) return obstacle;
      const pooled = output.inPool ? await callInPool(decompress, args) : undefined;
      if (!failed(handle, pooled ?? decompress(...args), output)) return undefined;
      // The library keeps its error message for each thread, so a pool thread's message cannot be read here.
      return pooled === undefined ? errorText(handle) : 'its tables or its coded data are damaged';
    } finally {
      destroy(handle);
    }
  };
});

/**
 * Decodes a JPEG's components as they are stored, with no upsampling or change of colours, and gives false if it is
 * damaged. The caller has to make sure that the planes have room for this JPEG's size and sampling.
 */
export const decodeToPlanes = loadOnce(() => {
  const turbo = turboLibrary();
  if (turbo?.koffi.sizeof('void *') !== 8) return undefined;
  const { library, create, destroy, pointTo } = turbo;
  const decompress = library.func(
    'int tjDecompressToYUVPlanes(void *, const void *, unsigned long, void *, int, void *, int, int)',
  );
  return (jpeg: Buffer, into: TurboPlanes): boolean => {
    const { addresses, strides } = pointTo(into);
    const { width, height } = into.size;
    const handle = create();
    const status = decompress(handle, jpeg, jpeg.length, addresses, width, strides, height, STRICT_DECODING);
    destroy(handle);
    return status === 0;
  };
});
