import type {
  BoundDetails,
  BoundPage,
  CodedPage,
  EncodeExtras,
  EncoderSettings,
  PageInfo,
  Raster,
  Size,
} from '../../../src/plugin.js';
import { rasterToSharp, uprightSize, xmpPacket } from '../../../src/plugin-unstable.js';
import { bitonalPicture, faxPicture, isBlackAndWhite } from './bitonal.js';
import { PdfDocument } from './document.js';
import { layOut, type Picture, type PicturePage, readPicturePage } from './picture-page.js';

export async function encodePdf(raster: Raster, settings: EncoderSettings, extras: EncodeExtras = {}): Promise<Buffer> {
  const isBitonal = (extras.bitonal && raster.channels === 1) || isBlackAndWhite(raster);
  const picture = await (isBitonal ? bitonalPicture(raster) : encodeJpeg(raster, Number(settings.quality)));
  const xmp = extras.xmp ? Buffer.from(xmpPacket(extras.xmp)) : undefined;
  return fileOf({ ...layOut(raster, extras.density || Number(settings.density), 1), picture, xmp });
}

export function wrapPdf(coded: CodedPage, page: PageInfo, settings: EncoderSettings, density?: number): Buffer {
  const { coding, size, data, channels, profile, inverted = false } = coded;
  const picture = coding === 'jpeg' ? jpegPicture(size, data, channels, profile) : faxPicture(size, data, inverted);
  return fileOf({ ...layOut(uprightSize(page), density || Number(settings.density), page.orientation), picture });
}

export async function* bindPdf(pages: AsyncIterable<BoundPage>, details: BoundDetails): AsyncIterable<Buffer> {
  const document = new PdfDocument();
  for await (const { file, ...page } of pages) {
    yield file ? document.addPage(readPicturePage(file), page) : document.addPlaceholder(page.label);
  }
  yield document.end(details);
}

function fileOf(page: PicturePage): Buffer {
  const document = new PdfDocument();
  return Buffer.concat([document.addPage(page), document.end()]);
}

async function encodeJpeg(raster: Raster, quality: number): Promise<Picture> {
  const channels = raster.channels < 3 ? 1 : 3;
  // PDF readers ignore a profile inside a JPEG, so the values are written unconverted and the page gets the profile.
  const data = await rasterToSharp({ ...raster, profile: undefined })
    .flatten({ background: 'white' })
    .toColourspace(channels === 1 ? 'b-w' : 'srgb')
    .jpeg({ quality, optimiseCoding: false })
    .toBuffer();
  return jpegPicture(raster, data, channels, raster.profile);
}

function jpegPicture({ width, height }: Size, data: Buffer, channels: 1 | 3, profile: Buffer | undefined): Picture {
  return { entries: `/Width ${width}/Height ${height}/BitsPerComponent 8/Filter/DCTDecode`, data, channels, profile };
}
