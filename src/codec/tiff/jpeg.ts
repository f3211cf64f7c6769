import { fitsIn, type Size } from '../../image/index.js';
import type { JpegTiles } from '../abstract-decoder.js';
import { colorSegment, frameSize, isFrame, readHeader, START_OF_IMAGE, writeSegment } from '../jpeg/stored/segments.js';
import { decodeJpegTile } from '../jpeg/turbo.js';
import { turboDecompress } from '../jpeg/turbo-library.js';
import type { Raster } from '../raster.js';
import type { Rows } from './decompress.js';
import { corrupt } from './faults.js';
import { chunkSamples, type Layout } from './layout.js';
import { SLICE_BYTES } from './pace.js';
import { Shrinker } from './shrinker.js';
import { codecOf } from './variety.js';

export interface JpegOptions extends Pick<JpegTiles, 'tables' | 'rgb' | 'channels'> {
  /** 1, 2, 4 or 8. */
  readonly shrink: number;
}

/** The most that the JPEG decoder can shrink an image, with its chunks still meeting at whole pixels. */
export function mostJpegShrink(layout: Layout): number {
  const { size, chunk, tiled } = layout;
  const samples = chunkSamples(layout);
  if (codecOf(layout) !== 'jpeg' || (samples !== 1 && samples !== 3) || layout.alpha) return 1;
  if (!turboDecompress()) return 1;
  const fits = (shrink: number) =>
    Math.min(size.width, size.height) >= shrink &&
    (chunk.height % shrink === 0 || (!tiled && chunk.height === size.height)) &&
    (chunk.width % shrink === 0 || !tiled);
  return [8, 4, 2].find(fits) ?? 1;
}

/** A last part pixel is left out, as it would be mixed with the padding of its tile. */
export function scaledLayout(layout: Layout, shrink: number): Layout {
  if (shrink === 1) return layout;
  const { width, height } = layout.size;
  const size = { width: Math.floor(width / shrink), height: Math.floor(height / shrink) };
  return { ...layout, size, chunk: shrunk(layout.chunk, shrink) };
}

function shrunk({ width, height }: Size, shrink: number): Size {
  return { width: Math.ceil(width / shrink), height: Math.ceil(height / shrink) };
}

/** A tile or strip, which should be `expected` once shrunk. */
export async function decodeJpegChunk(stream: Buffer, expected: Size, options: JpegOptions): Promise<Rows> {
  const { channels, shrink } = options;
  const header = readHeader(stream);
  const frame = header?.segments.find(isFrame);
  const size = frame && shrunk(frameSize(frame), shrink);
  // Writers may pad a strip, but a small chunk must not be a way to ask for gigabytes.
  if (size && !fitsIn(size, { width: expected.width + 64, height: Math.max(2 * expected.height, 1024) })) {
    throw corrupt('a JPEG tile or strip is larger than its directory says');
  }
  if (shrink > 1 && header && size && size.width * size.height > 0 && frame.body[5] === channels) {
    const lead = [START_OF_IMAGE, colorSegment(options), options.tables, ...header.segments.map(writeSegment)];
    const raster = { ...size, channels, data: Buffer.allocUnsafe(size.width * size.height * channels) };
    const jpeg = Buffer.concat([...lead, stream.subarray(header.length)]);
    const inPool = raster.data.length * shrink ** 2 > SLICE_BYTES;
    // Below this size, TurboJPEG could meet it with a larger scale than the one meant.
    const exact = Math.max(size.width, size.height) * shrink >= 16;
    if (exact && (await turboDecompress()?.(jpeg, raster, inPool))) return rowsOf(raster);
  }
  const raster = await decodeJpegTile(options, stream);
  return rowsOf(shrink > 1 ? averaged(raster, shrink) : raster);
}

function averaged(raster: Raster, shrink: number): Raster {
  const { data, width, channels } = raster;
  const shrinker = new Shrinker(raster, channels, shrink);
  for (let at = 0; at < data.length; at += width * channels) shrinker.addRow(data.subarray(at, at + width * channels));
  return { ...shrunk(raster, shrink), channels, data: shrinker.data };
}

function rowsOf({ data, width, channels }: Raster): Rows {
  return { data, stride: width * channels };
}
