import { checkPageSize, LIMITS } from '../limits.js';
import { corrupt, overLimit, truncated, unsupported } from './faults.js';
import type { TiffFile } from './file.js';
import { chunkCount, type Layout } from './layout.js';
import { PHOTOMETRIC } from './tags.js';

export type Codec = 'none' | 'ccitt' | 'lzw' | 'jpeg' | 'deflate' | 'packbits' | 'zstd' | 'webp';

const COMPRESSIONS: Readonly<Record<number, { readonly name: string; readonly codec?: Codec }>> = {
  1: { name: 'None', codec: 'none' },
  2: { name: 'CCITT RLE', codec: 'ccitt' },
  3: { name: 'CCITT Group 3', codec: 'ccitt' },
  4: { name: 'CCITT Group 4', codec: 'ccitt' },
  5: { name: 'LZW', codec: 'lzw' },
  6: { name: 'Old-style JPEG' },
  7: { name: 'JPEG', codec: 'jpeg' },
  8: { name: 'Deflate', codec: 'deflate' },
  32773: { name: 'PackBits', codec: 'packbits' },
  32946: { name: 'Deflate', codec: 'deflate' },
  33003: { name: 'JPEG 2000' },
  33004: { name: 'JPEG 2000' },
  33005: { name: 'JPEG 2000' },
  34661: { name: 'JBIG' },
  34712: { name: 'JPEG 2000' },
  34887: { name: 'LERC' },
  34925: { name: 'LZMA' },
  50000: { name: 'Zstd', codec: 'zstd' },
  50001: { name: 'WebP', codec: 'webp' },
  50002: { name: 'JPEG XL' },
};

export function compressionName({ compression }: Layout): string {
  return COMPRESSIONS[compression]?.name ?? `type ${compression}`;
}

export function codecOf({ compression }: Layout): Codec | undefined {
  return COMPRESSIONS[compression]?.codec;
}

/** The predictor in force. The tag means nothing to the other compressions. */
export function predictorOf(layout: Layout): number {
  const codec = codecOf(layout);
  return codec === 'lzw' || codec === 'deflate' || codec === 'zstd' ? layout.predictor : 1;
}

/** The samples are still YCbCr after decompression. */
export function isPlainYCbCr(layout: Layout): boolean {
  return (
    layout.photometric === PHOTOMETRIC.yCbCr && layout.colors === 3 && (layout.planar || codecOf(layout) !== 'jpeg')
  );
}

/** What keeps an image from being decoded, if anything. */
export function obstacleIn(layout: Layout): string | undefined {
  const { bits, format, photometric, samples, planar } = layout;
  const codec = codecOf(layout);
  if (!codec) return `${compressionName(layout)} compression`;
  if (!Object.values<number>(PHOTOMETRIC).includes(photometric)) return `photometric interpretation ${photometric}`;
  if (bits === 0) return 'samples of mixed depths';
  const depth = `${bits}-bit ${format} samples`;
  const wide = bits === 16 || bits === 32 || bits === 64;
  if (format === 'complex' || !(wide || (format !== 'float' && (bits < 16 || bits === 24)))) return depth;
  if (photometric === PHOTOMETRIC.palette && (bits > 16 || format === 'float')) return `a palette of ${depth}`;
  if (isPlainYCbCr(layout) && bits !== 8) return `YCbCr in ${depth}`;
  const fitsCodec =
    (codec !== 'ccitt' || (bits === 1 && (planar || samples === 1))) &&
    (codec !== 'jpeg' || (bits === 8 && (planar || samples <= 4))) &&
    (codec !== 'webp' || (bits === 8 && !planar && (samples === 3 || samples === 4)));
  if (!fitsCodec) return `${compressionName(layout)} compression of ${samples} ${depth}`;
  const predictor = predictorOf(layout);
  const fitsPredictor = predictor === 1 || (predictor === 2 && (wide || bits === 8)) || (predictor === 3 && wide);
  return fitsPredictor ? undefined : `predictor ${predictor} on ${depth}`;
}

/** Throws if the image is past a limit, or its directory does not say where all of it is. */
export function checkStructure(file: TiffFile, layout: Layout): void {
  checkPageSize(layout.size);
  const { offsets, byteCounts, chunk, tiled } = layout;
  const kind = tiled ? 'tile' : 'strip';
  if (Math.max(chunk.width, chunk.height) > LIMITS.side) throw overLimit('pixels in the side of a tile', LIMITS.side);
  if (!offsets) throw corrupt(`it has no ${kind} offsets`);
  const count = chunkCount(layout);
  if (!byteCounts && count > 1 && codecOf(layout) !== 'none') throw corrupt(`it has no ${kind} lengths`);
  for (const table of byteCounts ? [offsets, byteCounts] : [offsets]) {
    if (!file.holds(table)) throw truncated(`its list of ${kind}s`);
    if (table.count < count) throw corrupt(`it lists ${table.count} of its ${count} ${kind}s`);
  }
}

export function checkDecodable(layout: Layout): void {
  const obstacle = obstacleIn(layout);
  if (obstacle) throw unsupported(obstacle);
}
