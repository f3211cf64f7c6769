import { randomUUID } from 'node:crypto';
import { isWhole, type Level, pageAt, type Size, wholeRegion } from '../image/index.js';
import type { Raster } from '../pixels/raster.js';
import { shrunk } from '../pixels/shrink.js';
import type { ByteReader } from '../source/byte-reader.js';
import { CasabaError } from '../support/errors.js';
import { AbstractDecoder, type Decoded, type DecodeRequest } from './abstract-decoder.js';
import { LIMITS } from './limits.js';
import { cropDecoded, type RasterCache } from './raster-cache.js';

/** A decoder that can only give whole pictures. Its `memoryFor` should be what `decodeWhole` takes. */
export abstract class WholePictureDecoder<Shared extends { readonly rasters: RasterCache }> extends AbstractDecoder {
  readonly #id = randomUUID();

  constructor(
    reader: ByteReader,
    /** What all of a server's decoders of this format share. */
    protected readonly shared: Shared,
  ) {
    super(reader);
  }

  /** Decodes the whole page at `level`, applying the request's `time` and `samples` but ignoring its region. */
  protected abstract decodeWhole(request: DecodeRequest, level: Level): Promise<Raster>;

  /** Whether `decodeWhole` can return a reduced picture, so that a thumbnail needs no full-size copy. */
  protected readonly reduces: boolean = false;

  /** The level to decode: the full size for tiles, which share it, and about twice the target for a small whole page. */
  protected levelFor({ region, reductionFactor }: DecodeRequest, size: Size): Level {
    const shrink = this.reduces && reductionFactor > 1 && isWhole(region, size) ? 2 ** (reductionFactor - 1) : 1;
    return { size: shrunk(size, shrink), shrink };
  }

  async decode(request: DecodeRequest): Promise<Decoded> {
    const { size } = pageAt(await this.info(), request.page);
    const level = this.levelFor(request, size);
    checkMemory(this.memoryFor(request));
    const key = JSON.stringify([this.#id, request.page, request.time ?? 0, request.samples, level.shrink]);
    const pixels = await this.shared.rasters.get(key, request.signal, async (signal) => {
      const raster = await this.decodeWhole({ ...request, signal }, level);
      await this.confirmSource();
      return raster;
    });
    return cropDecoded({ pixels, level, area: wholeRegion(level.size) }, request.region, size);
  }

  override estimateMemory(request: DecodeRequest): number {
    return checkMemory(this.memoryFor(request));
  }
}

function checkMemory(bytes: number): number {
  if (bytes <= LIMITS.rasterBytes) return bytes;
  throw new CasabaError(
    'SOURCE_TOO_LARGE',
    'The source has to be decoded whole, which needs over the limit of 2 GB of memory.',
  );
}
