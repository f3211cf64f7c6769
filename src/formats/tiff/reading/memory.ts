// How much memory a read takes at its peak, for admission.
import { areaOf, wholeRegion } from '../../../image/index.js';
import { codecOf, decodedStride } from '../codecs.js';
import type { JpegCoding } from '../compression/jpeg.js';
import { channelsOf, chunkSamples, colorSpaceOf, type TiffLayout } from '../layout.js';
import { needsColorEngine, slicePixels } from '../samples/color.js';
import { bandBytes, decodedBytes, rowCost } from './bands.js';
import { BATCH_BYTES, isReadByRows } from './pieces.js';
import type { ReadPlan } from './plan.js';
import { scaledLayout } from './scaling.js';

/** About this many bytes of a read's discarded buffers can be waiting for the garbage collector. */
const UNCOLLECTED = 64 * 1024 * 1024;
/** Compressing noise can expand it by about this factor. */
const WORST_SWELLING = 1.4;
/** While it streams, libvips keeps about this many rows of tiles, or this many lines of an image in strips. */
const [STREAMED_TILE_ROWS, STREAMED_LINES] = [4, 512];
/** libvips's colour conversion holds a slice four times: as samples, as a TIFF, in floating point and as sRGB. */
const COLOR_ENGINE_BYTES_PER_PIXEL = 16;

export interface MemoryInputs {
  readonly layout: TiffLayout;
  readonly fileBytes: number;
  readonly hasProfile: boolean;
  /** How JPEG chunks are coded, once the image has been opened. */
  readonly jpeg: JpegCoding | undefined;
}

export function memoryOf(plan: ReadPlan, inputs: MemoryInputs): number {
  return Math.ceil(plan.stream ? memoryToStream(inputs) : memoryToRead(plan, inputs));
}

function memoryToStream(inputs: MemoryInputs): number {
  const { layout, fileBytes } = inputs;
  const { tiled, chunk, size } = layout;
  // libvips gives every sample at least a byte.
  const row = Math.max(rowCost(layout, wholeRegion(size)), size.width * layout.samples);
  const rows = Math.min(size.height, tiled ? STREAMED_TILE_ROWS * chunk.height : STREAMED_LINES);
  const compressed = isReadByRows(layout) ? 0 : Math.min(fileBytes, WORST_SWELLING * chunkBytes(layout));
  return row * rows + compressed + (inputs.jpeg?.progressive ? codecMemory(inputs, 1) : 0);
}

function memoryToRead({ shrink, stored, area }: ReadPlan, inputs: MemoryInputs): number {
  const { layout, fileBytes, hasProfile } = inputs;
  const scaled = scaledLayout(layout, shrink);
  // sharp can be given a profile only with a copy of the pixels.
  const result = areaOf(area) * channelsOf(layout) * (hasProfile ? 2 : 1);
  const band = bandBytes(scaled, stored);
  const batch = isReadByRows(layout) ? 0 : Math.max(BATCH_BYTES, WORST_SWELLING * chunkBytes(layout));
  const compressed = Math.min(fileBytes, batch, WORST_SWELLING * band * shrink ** 2);
  const space = colorSpaceOf(layout);
  const slicePixelBytes = needsColorEngine(space) ? COLOR_ENGINE_BYTES_PER_PIXEL : channelsOf(layout);
  const slice = Math.min(areaOf(stored), slicePixels(space) + stored.width) * slicePixelBytes;
  const bands = decodedBytes(scaled, stored) / band;
  // LZW leaves no garbage, because it is decoded into reused buffers.
  const garbage = codecOf(layout) === 'lzw' ? 0 : Math.min(UNCOLLECTED, (bands - 1) * (band + compressed + slice));
  // Several codecs work on a copy of their input.
  return result + band + 2 * compressed + slice + codecMemory(inputs, shrink) + garbage;
}

function chunkBytes(layout: TiffLayout): number {
  return decodedStride(layout) * layout.chunk.height;
}

/** What a codec needs for one chunk, besides its input and its output. */
function codecMemory({ layout, jpeg }: MemoryInputs, shrink: number): number {
  const samples = areaOf(layout.chunk) * chunkSamples(layout);
  switch (codecOf(layout)) {
    case 'zstd':
    case 'lzma':
      // The window of Zstandard or LZMA is limited to the power of two above the chunk's size.
      return 2 * chunkBytes(layout);
    case 'jpeg':
    case 'oldJpeg':
      // Lossless and 12-bit pictures are decoded whole, in 16 bits and then in 8. Coefficients take 16 bits too.
      if (jpeg && !jpeg.ordinary) return 4 * samples;
      return jpeg?.progressive ? 2 * samples : 0;
    case 'jpeg2000':
      // OpenJPEG holds a tile twice in 32-bit samples, and its result is copied from another thread.
      return (10 * samples) / shrink ** 2;
    case 'webp':
    case 'sgiLog':
      // libtiff decodes WebP and SGI log to 32-bit samples or pixels, which libvips then copies.
      return 8 * samples;
    default:
      return 0;
  }
}
