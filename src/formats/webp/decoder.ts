import type { DecodeRequest } from '../../codec/abstract-decoder.js';
import { areaOf, isWhole, type Metadata } from '../../image/index.js';
import { readOrientation } from '../metadata/exif.js';
import { parseMetadata } from '../metadata/index.js';
import { headerFromSharp, SharpDecoder, type SharpHeader } from '../sharp/decoder.js';
import { webpParts } from './chunks.js';
import { readWebpHeader, type StillImage } from './header.js';

/** Bytes for each pixel that is decoded: libvips keeps a frame of RGBA, and a canvas that it is painted on. */
const FRAME_BYTES = 8;
/** Bytes for each full-size pixel that libwebp keeps however small the result: all of a lossless picture, or its alpha. */
const OWN_BYTES = { lossless: 4, alpha: 2 };

export class WebpDecoder extends SharpDecoder {
  #still: StillImage | undefined;

  protected async readHeader(): Promise<SharpHeader> {
    const { still, icc, exif, xmp } = await readWebpHeader(this.reader);
    const orientation = readOrientation(exif, xmp);
    this.#still = still;
    if (!still) return headerFromSharp('webp', await this.sharpMetadata(), 'WebP', orientation);
    const { size, alpha } = still;
    return {
      format: 'webp',
      page: { size, orientation, colorSpace: 'rgb', alpha, bitsPerSample: 8, compression: 'WebP', icc },
      heldPerPixel: FRAME_BYTES,
    };
  }

  override async readMetadata(): Promise<Metadata> {
    const { exif, xmp } = await readWebpHeader(this.reader);
    const { delay = [], loop = 0 } = this.#still ? {} : await this.sharpMetadata();
    return parseMetadata({ exif, xmp, native: delay.length > 1 ? { delays: delay, loops: loop } : undefined });
  }

  protected override findParts() {
    return webpParts(this.reader);
  }

  protected override decodingBytes(request: DecodeRequest): number {
    if (!this.#still) return super.decodingBytes(request);
    const { size, lossless, alpha } = this.#still;
    const own = areaOf(size) * (lossless ? OWN_BYTES.lossless : alpha ? OWN_BYTES.alpha : 0);
    return own + areaOf(size) * FRAME_BYTES * this.#decodedScale(request) ** 2;
  }

  /** sharp has libwebp scale a whole picture as it decodes, unless the scaling has to be done in linear light. */
  #decodedScale({ region, target }: DecodeRequest): number {
    if (!isWhole(region, this.page.size) || this.context.config.get('processor.downscale_linear')) return 1;
    return Math.min(1, Math.max(target.width / region.width, target.height / region.height));
  }
}
