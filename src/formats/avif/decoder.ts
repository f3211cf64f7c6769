import { areaOf, type Metadata } from '../../image/index.js';
import { CasabaError } from '../../support/errors.js';
import { parseMetadata } from '../metadata/index.js';
import { headerFromSharp, SharpDecoder, type SharpHeader } from '../sharp/decoder.js';

/** The picture is held whole by the AV1 decoder and its filters, by libheif as it was coded and as RGB, and by libvips. */
const PIXEL_BYTES = { eightBit: 19, deeper: 32 };
const BRAND_AT = 8;
/** The box that describes the still pictures follows the list of brands, within this much of the start. */
const BRANDS_BYTES = 4096;

/** Reads the primary image. The container's own rotation, which libheif applies, overrules EXIF's. */
export class AvifDecoder extends SharpDecoder {
  protected override readonly mapped = false;
  /** The start of an image sequence, with the brand of a still image in place of its own. */
  #stillHead: Buffer | undefined;

  protected override correction() {
    const head = this.#stillHead;
    return head && (async () => [head, { offset: head.length, length: this.reader.size - head.length }]);
  }

  protected async readHeader(): Promise<SharpHeader> {
    const start = (await this.reader.read(0, BRANDS_BYTES)).toString('latin1');
    // libvips knows a file by its first brand alone, though it reads the primary image of a sequence like any other.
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
