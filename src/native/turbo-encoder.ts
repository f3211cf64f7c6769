// The calls of TurboJPEG that write a JPEG. The library is told no buffer's length, so both lengths are settled here.
import { areaOf, type Size } from '../image/index.js';
import { loadOnce } from '../support/once.js';
import { type Allocate, borrow } from '../support/spare-buffers.js';
import { callInPool, type PixelBuffer } from './system-library.js';
import { PIXEL_FORMATS, type TurboPlanes, turboLibrary } from './turbo-library.js';

export interface JpegOptions {
  readonly quality: number;
  readonly subsampling: '4:2:0' | '4:4:4';
}

/** From turbojpeg.h: TJSAMP, and the flags to write into the caller's buffer and to use the accurate DCT. */
const SAMPLINGS = { '4:4:4': 0, '4:2:0': 2, gray: 3 };
const [KEEP_BUFFER, ACCURATE_DCT] = [1024, 4096];
/** The accurate DCT is also the quicker one on a processor with AVX2, which the fast one does not use. */
const FLAGS = KEEP_BUFFER | ACCURATE_DCT;

/** TurboJPEG's encoder, whose functions give undefined if the library fails. */
export const turboEncoder = loadOnce(() => {
  const turbo = turboLibrary();
  if (!turbo) return undefined;
  const { koffi, library, destroy, pointTo } = turbo;
  const create = library.func('void *tjInitCompress()');
  const worstCase = library.func('unsigned long tjBufSize(int, int, int)');
  const compressPixels = library.func(
    'int tjCompress2(void *, const void *, int, int, int, int, void *, void *, int, int, int)',
  );
  const compressPlanes = library.func(
    'int tjCompressFromYUVPlanes(void *, void *, int, void *, int, int, void *, void *, int, int)',
  );
  const inlineHandle = create();

  /** Room for the JPEG, and the two variables through which the library is given its address and reports its length. */
  function outputFor({ width, height }: Size, sampling: number, allocate: Allocate) {
    const room = allocate(worstCase(width, height, sampling));
    const [address, length] = [BigUint64Array.of(koffi.address(room)), BigUint64Array.of(BigInt(room.length))];
    return {
      address,
      length,
      result: (status: number) => (status === 0 ? room.subarray(0, Number(length[0])) : undefined),
    };
  }

  return {
    /** Encodes grey or RGB pixels into borrowed memory. */
    async fromPixels(raster: PixelBuffer, { quality, subsampling }: JpegOptions, inPool: boolean) {
      const { data, width, height, channels } = raster;
      if (data.length < areaOf(raster) * channels) return undefined;
      const sampling = SAMPLINGS[channels === 1 ? 'gray' : subsampling];
      const { address, length, result } = outputFor(raster, sampling, borrow);
      const args = [data, width, 0, height, PIXEL_FORMATS[channels], address, length, sampling, quality, FLAGS];
      if (!inPool) return result(compressPixels(inlineHandle, ...args));
      const handle = create();
      try {
        return result((await callInPool(compressPixels, [handle, ...args])) ?? compressPixels(handle, ...args));
      } finally {
        destroy(handle);
      }
    },
    fromPlanes(from: TurboPlanes, { quality, subsampling }: JpegOptions, allocate: Allocate) {
      const { addresses, strides } = pointTo(from);
      const { width, height } = from.size;
      const sampling = SAMPLINGS[from.planes.length === 1 ? 'gray' : subsampling];
      const { address, length, result } = outputFor(from.size, sampling, allocate);
      return result(
        compressPlanes(inlineHandle, addresses, width, strides, height, sampling, address, length, quality, FLAGS),
      );
    },
  };
});
