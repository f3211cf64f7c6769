import { areaOf, type Metadata } from '../../image/index.js';
import { CasabaError } from '../../support/errors.js';
import { parseMetadata } from '../metadata/index.js';
import { headerFromSharp, SharpDecoder, type SharpHeader } from '../sharp/decoder.js';

/** Bytes held for each pixel. The AV1 decoder and its filters, libheif (twice) and libvips each hold a whole copy. */
const PIXEL_BYTES = { eightBit: 19, deeper: 32 };
const BRAND_AT = 8;
/** How many bytes to read for the file's list of brands and the `meta` box, which describes its still pictures. */
const BRANDS_BYTES = 4096;

/** Reads the primary image. The container's own rotation, which libheif applies, overrules EXIF's. */
export class AvifDecoder extends SharpDecoder {
  protected override readonly mapped = false;
  /** For an image sequence, replacement first bytes that give it the brand of a still image, `avif`. */
  #stillHead: Buffer | undefined;

  protected override correction() {
    const head = this.#stillHead;
    return head && (async () => [head, { offset: head.length, length: this.reader.size - head.length }]);
  }

  protected async readHeader(): Promise<SharpHeader> {
    const start = (await this.reader.read(0, BRANDS_BYTES)).toString('latin1');
    // libvips refuses a file whose first brand is `avis`, although it can read such a sequence's primary image.
    if (start.startsWith('avis', BRAND_AT)) {
      if (!start.includes('meta')) {
        throw new CasabaError('SOURCE_UNSUPPORTED', 'An AVIF image sequence that has no still picture cannot be read.');
      }
      this.#stillHead = Buffer.from(`${start.slice(0, BRAND_AT)}avif`, 'latin1');
    }
    return headerFromSharp('avif', await this.sharpMetadata(), 'AV1');
  }

  protected override decodingBytes(): number {
    return areaOf(this.page.size) * (this.page.bitsPerSample > 8 ? PIXEL_BYTES.deeper : PIXEL_BYTES.eightBit);
  }

  override async readMetadata(): Promise<Metadata> {
    const { exif, xmp } = await this.sharpMetadata();
    return parseMetadata({ exif, xmp });
  }
}
