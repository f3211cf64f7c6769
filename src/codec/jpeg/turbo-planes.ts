import type { Size } from '../../image/index.js';
import { loadOnce } from '../../support/load-once.js';
import type { Plane, Workspace } from '../planes/workspace.js';
import type { JpegOptions } from './turbo.js';
import { STRICT_DECODING, turboBinding, turboLibrary } from './turbo-library.js';

const KEEP_BUFFER = 1024;
const ACCURATE_DCT = 4096;

/** Reads and writes a JPEG's components as they are stored, with no upsampling or change of colours. */
export interface PlaneCodec {
  /** The caller has made sure that the planes have room for this JPEG's size and sampling. False if it is damaged. */
  decode(workspace: Workspace, jpeg: Buffer, size: Size, into: readonly Plane[]): boolean;
  /** One plane is grey, and three are YCbCr, with sides rounded up to whole chroma samples. The result is scratch. */
  encode(workspace: Workspace, planes: readonly Plane[], size: Size, options: JpegOptions): Buffer | undefined;
}

export const planeCodec = loadOnce((): PlaneCodec | undefined => {
  const [binding, turbo] = [turboBinding(), turboLibrary()];
  if (!binding || !turbo) return undefined;
  const { koffi, library, create, destroy } = turbo;
  if (koffi.sizeof('void *') !== 8) return undefined;
  const decompress = library.func(
    'int tjDecompressToYUVPlanes(void *, const void *, unsigned long, void *, int, void *, int, int)',
  );
  const compress = library.func(
    'int tjCompressFromYUVPlanes(void *, void *, int, void *, int, int, void *, void *, int, int)',
  );
  const compressor = library.func('void *tjInitCompress()')();
  const addresses = new BigUint64Array(3);
  const strides = new Int32Array(3);
  const point = (workspace: Workspace, planes: readonly Plane[]) => {
    const base = koffi.address(workspace.bytes);
    planes.forEach(({ offset, stride }, index) => {
      addresses[index] = base + BigInt(offset);
      strides[index] = stride;
    });
    return base;
  };

  return {
    decode(workspace, jpeg, { width, height }, into) {
      point(workspace, into);
      const handle = create();
      const status = decompress(handle, jpeg, jpeg.length, addresses, width, strides, height, STRICT_DECODING);
      destroy(handle);
      return status === 0;
    },
    encode(workspace, planes, { width, height }, { quality, subsampling: wanted }) {
      const colored = wanted === '4:4:4' ? binding.SAMP_444 : binding.SAMP_420;
      const subsampling = planes.length === 1 ? binding.SAMP_GRAY : colored;
      const room = binding.bufferSize({ width, height, subsampling });
      const offset = workspace.allocate(room);
      const output = BigUint64Array.of(point(workspace, planes) + BigInt(offset));
      const length = BigUint64Array.of(BigInt(room));
      const flags = KEEP_BUFFER | ACCURATE_DCT;
      const status = compress(
        compressor,
        addresses,
        width,
        strides,
        height,
        subsampling,
        output,
        length,
        quality,
        flags,
      );
      return status === 0 ? workspace.bytes.subarray(offset, offset + Number(length[0])) : undefined;
    },
  };
});
