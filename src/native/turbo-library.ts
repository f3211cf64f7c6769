// TurboJPEG comes inside an optional package. That package's own functions use the fast DCT, which loses detail, and
// cannot scale, crop or read deep samples. So the library is called directly.
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import type { Size } from '../image/index.js';
import { loadOnce } from '../support/once.js';
import type { OptionalPart } from './optional-parts.js';

const require = createRequire(import.meta.url);
const PACKAGE = '@julusian/jpeg-turbo';
/** The only version of the package that is used. Another may move its library or change its functions. */
const KNOWN_VERSION = '2.3.0';

/** TurboJPEG's pixel format (TJPF in turbojpeg.h) for each number of channels. */
export const PIXEL_FORMATS: Readonly<Record<number, number>> = { 1: 6, 3: 0, 4: 11 };

/** One grey plane, or three of YCbCr whose sides are rounded up to whole chroma samples, in memory that does not move. */
export interface TurboPlanes {
  readonly memory: Buffer;
  readonly planes: readonly { readonly offset: number; readonly stride: number }[];
  readonly size: Size;
}

/** The library inside the package. Undefined where it cannot be called, as on Windows, where it exports no function. */
export const turboLibrary = loadOnce(() => {
  const manifest = require.resolve(`${PACKAGE}/package.json`);
  const requireInside = createRequire(manifest);
  if (requireInside(manifest).version !== KNOWN_VERSION) return undefined;
  // The binary is a Node.js addon, which has to be loaded as one first.
  require(PACKAGE);
  // This is the lookup that the package itself uses to find its binary.
  const path = requireInside('pkg-prebuilds').resolve(dirname(manifest), requireInside('./binding-options.js'));
  const koffi = require('koffi') as typeof import('koffi');
  const library = koffi.load(path);
  const addresses = new BigUint64Array(3);
  const strides = new Int32Array(3);
  /** Fills the arrays of addresses and strides by which TurboJPEG takes planes. The next call overwrites them. */
  const pointTo = ({ memory, planes }: TurboPlanes) => {
    const base = koffi.address(memory);
    planes.forEach(({ offset, stride }, index) => {
      addresses[index] = base + BigInt(offset);
      strides[index] = stride;
    });
    return { addresses, strides };
  };
  const create = library.func('void *tjInitDecompress()');
  return { koffi, library, pointTo, create, destroy: library.func('int tjDestroy(void *)') };
});

export const TURBO_JPEG: OptionalPart = {
  name: 'TurboJPEG',
  without: 'JPEG is decoded and encoded more slowly, and lossless and 12-bit JPEG cannot be read.',
  remedy: `Install the optional package ${PACKAGE}@${KNOWN_VERSION}, which needs CMake and a compiler on some platforms. It cannot be used on Windows.`,
  isPresent: () => turboLibrary() !== undefined,
};
