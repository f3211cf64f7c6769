import type { JpegTiles } from '../../../codec/abstract-decoder.js';
import { checkRasterSize, LIMITS } from '../../../codec/limits.js';
import { areaOf, type Region, tilesTouching } from '../../../image/index.js';
import type { Raster } from '../../../pixels/raster.js';
import { Shrinker, shrunk } from '../../../pixels/shrink.js';
import { borrow, giveBack } from '../../../support/spare-buffers.js';
import { ChunkTable, checkStructure } from '../chunk-table.js';
import { checkDecodable, codecOf, decodedStride, holdsPictures, isPlainYCbCr } from '../codecs.js';
import type { Decompressor } from '../compression/decompressor.js';
import { openDecompressor } from '../compression/index.js';
import { type JpegCoding, readJpegCoding } from '../compression/jpeg.js';
import { overLimit } from '../errors.js';
import type { TiffFile } from '../file.js';
import { channelsOf, colorSpaceOf, type TiffLayout } from '../layout.js';
import { readChannels, type SampleRequest } from '../samples/channels.js';
import { type ColorModel, changesSamples, convertColors, slicePixels } from '../samples/color.js';
import { Unpacker } from '../samples/unpack.js';
import { readYCbCr, type YCbCr } from '../samples/ycbcr.js';
import { SLICE_BYTES, WorkMeter } from '../work-meter.js';
import { bandBytes, bandsOf, slicesOf } from './bands.js';
import { readPieces } from './pieces.js';
import { scaledLayout } from './scaling.js';

export interface ImageRead {
  /** How many times smaller the chunks are decoded, up to `mostChunkShrink`. */
  readonly shrink?: number;
  /** The area to read, in the pixels of the shrunk image. */
  readonly area: Region;
  /** The side of the squares of decoded pixels that are each averaged into one pixel. */
  readonly factor?: number;
  readonly samples?: SampleRequest | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** The pixels of one directory: a level or a thumbnail. */
export class StoredImage {
  /** The stored tiles, if a browser could show them as they are. */
  readonly jpegTiles: JpegTiles | undefined;
  /** The tiles or strips are small, and decompress to the very channels that a raster holds. */
  readonly #hasPlainChunks: boolean;

  static async open(file: TiffFile, layout: TiffLayout, profile: Buffer | undefined): Promise<StoredImage> {
    checkDecodable(layout);
    checkStructure(file, layout);
    const table = new ChunkTable(file, layout);
    const [channels, jpeg, yCbCr] = await Promise.all([
      readChannels(file, layout),
      readJpegCoding(file, layout, table),
      isPlainYCbCr(layout) ? readYCbCr(file, layout) : undefined,
    ]);
    const decompress = await openDecompressor({ file, layout, table, jpeg });
    const unpacker = new Unpacker(layout, file.littleEndian, channels);
    return new StoredImage(file, layout, table, profile, jpeg, yCbCr, decompress, unpacker);
  }

  private constructor(
    readonly file: TiffFile,
    readonly layout: TiffLayout,
    readonly table: ChunkTable,
    readonly profile: Buffer | undefined,
    readonly jpeg: JpegCoding,
    readonly yCbCr: YCbCr | undefined,
    readonly decompress: Decompressor,
    private readonly unpacker: Unpacker,
  ) {
    const channels = channelsOf(layout);
    const isSmall = decodedStride(layout) * layout.chunk.height <= SLICE_BYTES;
    this.#hasPlainChunks = isSmall && unpacker.verbatim && !changesSamples(this.#colorsOf(undefined));
    const viewable = unpacker.verbatim && layout.samples === channels && colorSpaceOf(layout) !== 'lab';
    if (layout.tiled && codecOf(layout) === 'jpeg' && jpeg.ordinary && viewable && (channels === 1 || channels === 3)) {
      const { tables, rgb } = jpeg;
      this.jpegTiles = { tables, channels, rgb, tileSize: layout.chunk, profile, read: (block) => table.read(block) };
    }
  }

  read(request: ImageRead): Promise<Raster> {
    const { shrink = 1, area, factor = 1, samples, signal } = request;
    const isAsStored = this.#hasPlainChunks && shrink === 1 && factor === 1 && !samples;
    return isAsStored && areaOf(tilesTouching(area, this.layout.chunk)) === 1
      ? this.#readOneChunk(area, signal)
      : this.#readBands(request);
  }

  /** The usual read for a viewer's tile, which is too small to need bands or slices. */
  async #readOneChunk(area: Region, signal: AbortSignal | undefined): Promise<Raster> {
    const { layout, unpacker, profile } = this;
    signal?.throwIfAborted();
    const job = { stride: decodedStride(layout), shrink: 1, window: undefined, meter: new WorkMeter(signal) };
    const pieces = await readPieces(this, area, 0, job);
    const channels = channelsOf(layout);
    let data = unpacker.inPlace(pieces[0]!, area);
    if (!data) {
      data = borrow(areaOf(area) * channels);
      unpacker.unpack([pieces], area, data);
      giveBack(pieces.flatMap(({ rows }) => rows?.data ?? []));
    }
    return { width: area.width, height: area.height, channels, profile, data };
  }

  /** Decompresses an area band by band, and in each band unpacks, converts and averages a slice at a time. */
  async #readBands({ shrink = 1, area, factor = 1, samples, signal }: ImageRead): Promise<Raster> {
    const layout = scaledLayout(this.layout, shrink);
    const channels = (samples?.bands?.length ?? channelsOf(layout)) as Raster['channels'];
    const pixelBytes = channels * (samples?.sixteenBits ? 2 : 1);
    const size = shrunk(area, factor);
    checkRasterSize(size, pixelBytes);
    if (bandBytes(layout, area) > LIMITS.rasterBytes) {
      throw overLimit('bytes in a strip or a row of tiles', LIMITS.rasterBytes);
    }
    // JPEG-like chunks are cut to 8 bits as they are decoded, so the decompressor has to apply any window.
    const window = holdsPictures(layout) && layout.bits !== 8 ? samples?.window : undefined;
    const unpacker = samples
      ? await this.#unpackerFor(window ? { ...samples, window: undefined } : samples)
      : this.unpacker;
    const colors = this.#colorsOf(samples);
    const raster = { ...size, channels, profile: colors.space === 'cmyk' ? undefined : colors.profile };
    const source = { file: this.file, layout, table: this.table, decompress: this.decompress, yCbCr: this.yCbCr };
    const meter = new WorkMeter(signal);
    const job = { stride: decodedStride(layout), shrink, window, meter };

    const stride = area.width * pixelBytes;
    const shrinker = factor > 1 ? new Shrinker(area, channels, factor) : undefined;
    const isDirect = !shrinker && !changesSamples(colors);
    let data = shrinker?.data;
    for (const band of bandsOf(layout, area, !!this.file.reader.path)) {
      signal?.throwIfAborted();
      const pieces = await Promise.all(unpacker.planes.map((plane) => readPieces(source, band, plane, job)));
      const ready = isDirect && unpacker.inPlace(pieces[0]![0]!, area);
      if (ready) return { ...raster, data: ready };
      data ??= borrow(stride * area.height);
      for (const slice of slicesOf(band, slicePixels(colors.space))) {
        const start = (slice.y - area.y) * stride;
        const length = slice.width * slice.height * unpacker.channels.length;
        const unpacked = isDirect ? data.subarray(start, start + length) : borrow(length);
        unpacker.unpack(pieces, slice, unpacked);
        if (!isDirect) {
          const pixels = await convertColors(unpacked, slice, colors);
          if (shrinker) shrinker.addRows(pixels);
          else pixels.copy(data, start);
          giveBack([unpacked]);
        }
        if (meter.spend(length)) await meter.pause();
      }
      giveBack(pieces.flat().flatMap(({ rows }) => rows?.data ?? []));
    }
    return { ...raster, data: data! };
  }

  async #unpackerFor(samples: SampleRequest): Promise<Unpacker> {
    return new Unpacker(this.layout, this.file.littleEndian, await readChannels(this.file, this.layout, samples));
  }

  /** Bands that were chosen are shown as they are, with no profile. */
  #colorsOf(samples: SampleRequest | undefined): ColorModel {
    const { layout, profile, yCbCr } = this;
    if (samples?.bands) return { space: samples.bands.length === 1 ? 'gray' : 'rgb' };
    return { space: colorSpaceOf(layout), profile, yCbCr, premultiplied: layout.alpha?.premultiplied };
  }
}
