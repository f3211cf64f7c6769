import { type Metadata, sameSize } from '../../image/index.js';
import { readOrientation } from '../metadata/exif.js';
import { parseMetadata } from '../metadata/index.js';
import { headerFromSharp, SharpDecoder, type SharpHeader } from '../sharp/decoder.js';
import { gifParts, readGifText } from './blocks.js';

export class GifDecoder extends SharpDecoder {
  #strayAt: number | undefined;

  protected override correction() {
    const length = this.#strayAt;
    return length === undefined ? undefined : async () => [{ offset: 0, length }];
  }

  override async findDamage(): Promise<string | undefined> {
    return this.#strayAt === undefined ? undefined : 'stray bytes follow a frame of the GIF, and may hide others';
  }

  protected async readHeader(): Promise<SharpHeader> {
    const { xmp, strayAt } = await readGifText(this.reader);
    this.#strayAt = strayAt;
    return headerFromSharp('gif', await this.sharpMetadata(), 'LZW', readOrientation(undefined, xmp));
  }

  override async readMetadata(): Promise<Metadata> {
    const { xmp, comments } = await readGifText(this.reader);
    const { delay = [], loop } = await this.sharpMetadata();
    const timing = delay.length > 1 && { delays: delay, loops: loop };
    return parseMetadata({ xmp, native: { ...timing, ...(comments.length > 0 && { comment: comments.join('\n') }) } });
  }

  protected override async findParts() {
    // Readers disagree on the size of a GIF whose frames do not fit its screen.
    const head = await this.reader.read(6, 4);
    const screen = { width: head.readUInt16LE(0), height: head.readUInt16LE(2) };
    return sameSize(screen, this.page.size) ? gifParts(this.reader) : undefined;
  }
}
