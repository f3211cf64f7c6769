import { describeSize, type Metadata } from '../../image/index.js';
import { CasabaError } from '../../support/errors.js';
import { parseMetadata } from '../metadata/index.js';
import { headerFromSharp, type Input, SharpDecoder, type SharpHeader } from '../sharp-decoder.js';

const MAX_BYTES = 16 * 1024 * 1024;
const MAX_SIDE = 32_767;

export class SvgDecoder extends SharpDecoder {
  protected async readHeader(): Promise<SharpHeader> {
    const found = await this.askSharp();
    if (Math.max(found.width, found.height) > MAX_SIDE) {
      throw new CasabaError('SOURCE_TOO_LARGE', `The SVG is ${describeSize(found)}; the limit is ${MAX_SIDE} a side.`);
    }
    return { ...headerFromSharp('svg', found, 'none'), heldPerPixel: 0 };
  }

  /** Given bytes rather than a path, librsvg loads no file that the drawing refers to. */
  protected override async open(): Promise<Input> {
    return { input: await this.readWhole(MAX_BYTES), release() {} };
  }

  override async readMetadata(): Promise<Metadata> {
    return parseMetadata({ xmp: await this.readWhole(MAX_BYTES) });
  }
}
