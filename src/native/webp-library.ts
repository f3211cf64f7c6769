// Calls the system's libwebp. Its simple functions have no setting for effort, so this fills in the structures of
// webp/encode.h, whose layout is fixed for version 7 of the library on a 64-bit, little-endian machine.
import { endianness } from 'node:os';
import { areaOf, type Size } from '../image/index.js';
import type { OptionalPart } from './optional-parts.js';
import { callInPool, type PixelBuffer, systemLibrary } from './system-library.js';

/** The library refuses a caller whose major version, the high byte, is not its own. */
const ABI_VERSION = 0x0200;
const DEFAULT_PRESET = 0;
/** Where the fields lie in WebPConfig, WebPPicture and WebPMemoryWriter. */
const CONFIG = { method: 8 };
const PICTURE = { width: 8, height: 12, planes: 16, lumaStride: 40, chromaStride: 44, writer: 96, writerArgument: 104 };
const WRITER = { memory: 0, size: 8 };
/** The memory given to each structure, which is twice what the largest needs. */
const STRUCT_BYTES = 512;
/** Up to this many pixels, about 2 ms at the least effort, are encoded on the event loop, not the thread pool. */
const INLINE_PIXELS = 256 * 256;

const libwebp = systemLibrary('libwebp', 7, (library, koffi) => {
  if (koffi.sizeof('void *') !== 8 || endianness() !== 'LE') return undefined;
  return {
    addressOf: koffi.address,
    writeToMemory: koffi.address(library.symbol('WebPMemoryWrite', 'void *')),
    copyOut: (writer: Buffer): Buffer => {
      const length = Number(writer.readBigUInt64LE(WRITER.size));
      return Buffer.from(koffi.decode(koffi.decode(writer, WRITER.memory, 'void *'), 'uint8_t', length));
    },
    initConfig: library.func('int WebPConfigInitInternal(void *, int, float, int)'),
    initPicture: library.func('int WebPPictureInitInternal(void *, int)'),
    initWriter: library.func('void WebPMemoryWriterInit(void *)'),
    importRgb: library.func('int WebPPictureImportRGB(void *, const void *, int)'),
    encode: library.func('int WebPEncode(const void *, void *)'),
    freePicture: library.func('void WebPPictureFree(void *)'),
    freeWriter: library.func('void WebPMemoryWriterClear(void *)'),
  };
});

export const hasLibwebp = (): boolean => !!libwebp();

export const LIBWEBP: OptionalPart = {
  name: 'libwebp',
  without: 'WebP tiles are written by sharp, at about half the speed.',
  remedy: 'Install the package libwebp7.',
  isPresent: hasLibwebp,
};

/** YCbCr in the ranges that WebP stores, with halved chroma. The two chroma planes have the same stride. */
export interface WebpPlanes extends Size {
  readonly planes: readonly { readonly data: Buffer; readonly stride: number }[];
}

/** A WebP file of RGB pixels or of planes, without a profile. Undefined if libwebp is missing or refuses them. */
export async function encodeLossyWebp(
  pixels: PixelBuffer | WebpPlanes,
  quality: number,
  effort: number,
): Promise<Buffer | undefined> {
  const native = libwebp();
  const { width, height } = pixels;
  if (!native || ('data' in pixels && pixels.data.length < 3 * width * height)) return undefined;
  // Buffers of this size lie outside V8's heap, so their addresses do not change.
  const [config, picture, writer] = [
    Buffer.alloc(STRUCT_BYTES),
    Buffer.alloc(STRUCT_BYTES),
    Buffer.alloc(STRUCT_BYTES),
  ];
  if (!native.initConfig(config, DEFAULT_PRESET, quality, ABI_VERSION)) return undefined;
  if (!native.initPicture(picture, ABI_VERSION)) return undefined;
  native.initWriter(writer);
  config.writeInt32LE(effort, CONFIG.method);
  picture.writeInt32LE(width, PICTURE.width);
  picture.writeInt32LE(height, PICTURE.height);
  picture.writeBigUInt64LE(native.writeToMemory, PICTURE.writer);
  picture.writeBigUInt64LE(native.addressOf(writer), PICTURE.writerArgument);
  try {
    if ('planes' in pixels) {
      for (const [index, { data, stride }] of pixels.planes.entries()) {
        picture.writeBigUInt64LE(native.addressOf(data), PICTURE.planes + 8 * index);
        picture.writeInt32LE(stride, index === 0 ? PICTURE.lumaStride : PICTURE.chromaStride);
      }
    } else if (!native.importRgb(picture, pixels.data, 3 * width)) return undefined;
    const inline = effort === 0 && areaOf(pixels) <= INLINE_PIXELS;
    const done = inline ? native.encode(config, picture) : await callInPool(native.encode, [config, picture]);
    return done ? native.copyOut(writer) : undefined;
  } finally {
    native.freePicture(picture);
    native.freeWriter(writer);
  }
}
