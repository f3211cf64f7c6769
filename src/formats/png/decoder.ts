import { corrupt } from '../../codec/file-window.js';
import type { Metadata } from '../../image/index.js';
import { readOrientation } from '../metadata/exif.js';
import { parseMetadata } from '../metadata/index.js';
import { SharpDecoder, type SharpHeader } from '../sharp/decoder.js';
import { readBlocks, readProfile } from './blocks.js';
import { pngParts, readChunks } from './chunks.js';

/** The bit depths that each colour type allows. */
const DEPTHS: Readonly<Record<number, readonly number[]>> = {
  0: [1, 2, 4, 8, 16],
  2: [8, 16],
  3: [1, 2, 4, 8],
  4: [8, 16],
  6: [8, 16],
};
const [COLOR, ALPHA] = [2, 4];

export class PngDecoder extends SharpDecoder {
  protected override readonly mapped = false;

  protected async readHeader(): Promise<SharpHeader> {
    const chunks = await readChunks(this.reader, 64 * 1024);
    const chunk = (name: string) => chunks.find(({ type }) => type === name)?.data;
    const [header, resolution] = [chunk('IHDR'), chunk('pHYs')];
    if (header?.length !== 13 || !DEPTHS[header[9]!]?.includes(header[8]!)) {
      throw corrupt('PNG', 'has a damaged header');
    }
    const [bits, colorType, interlaced] = [header[8]!, header[9]!, header[12] !== 0];
    const { exif, xmp } = await readBlocks(chunks);
    const perInch = (at: number) => (resolution?.[8] === 1 ? resolution.readUInt32BE(at) * 0.0254 : undefined);
    return {
      format: 'png',
      page: {
        size: { width: header.readUInt32BE(0), height: header.readUInt32BE(4) },
        orientation: readOrientation(exif, xmp),
        colorSpace: colorType & COLOR ? 'rgb' : 'gray',
        alpha: (colorType & ALPHA) !== 0 || chunk('tRNS') !== undefined,
        bitsPerSample: bits,
        compression: 'Deflate',
        density: perInch(0),
        densityDown: perInch(4),
        icc: await readProfile(chunks),
      },
      heldPerPixel: interlaced ? (colorType & COLOR ? 4 : 2) * Math.ceil(bits / 8) : 0,
    };
  }

  override async readMetadata(): Promise<Metadata> {
    return parseMetadata(await readBlocks(await readChunks(this.reader, 1024 * 1024)));
  }

  protected override findParts() {
    return pngParts(this.reader);
  }
}
