import type { Metadata } from '../../image/index.js';
import { truncated } from '../file-window.js';
import { orientationFrom } from '../metadata/exif.js';
import { parseMetadata } from '../metadata/index.js';
import { headerFromSharp, SharpDecoder, type SharpHeader } from '../sharp-decoder.js';
import { webpParts } from './chunks.js';

export class WebpDecoder extends SharpDecoder {
  protected async readHeader(): Promise<SharpHeader> {
    if ((await this.reader.read(4, 4)).readUInt32LE(0) + 8 > this.reader.size) throw truncated('WebP');
    const found = await this.askSharp();
    return headerFromSharp('webp', found, 'WebP', orientationFrom(found.exif, found.xmp));
  }

  override async readMetadata(): Promise<Metadata> {
    const { exif, xmp, delay = [], loop } = await this.askSharp();
    return parseMetadata({ exif, xmp, native: delay.length > 1 ? { delays: delay, loops: loop } : undefined });
  }

  protected override findParts() {
    return webpParts(this.reader);
  }
}
