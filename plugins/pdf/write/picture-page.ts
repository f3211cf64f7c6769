// A page that is one picture, and how it is read back from a file of that one page so that it can be bound into a book.
import { CasabaError, type Orientation, type Size } from '../../../src/plugin.js';
import { multiply, POINTS_PER_INCH, UPRIGHT_MATRICES } from '../geometry.js';
import { decimal } from './writer.js';

export interface Picture {
  /** The entries that give the picture's size and coding. */
  readonly entries: string;
  readonly data: Buffer;
  readonly channels: 1 | 3;
  readonly profile?: Buffer | undefined;
}

export interface Paper {
  /** The page's size, in units of `unit` points. */
  readonly size: Size;
  readonly unit: number;
}

export interface PicturePage extends Paper {
  readonly picture: Picture;
  /** The content that draws the picture. */
  readonly drawing: string;
  /** A whole XMP packet. */
  readonly xmp?: Buffer | undefined;
}

/** Readers take pages of up to 200 inches a side. A larger page has to be given in larger units. */
const MAX_PAGE_UNITS = 14_400;

/** The paper size for an upright picture of this size and density, and the content stream that draws the picture. */
export function layOut(pixels: Size, density: number, orientation: Orientation): Paper & { readonly drawing: string } {
  const unit = Math.ceil((Math.max(pixels.width, pixels.height) * POINTS_PER_INCH) / density / MAX_PAGE_UNITS);
  const scale = POINTS_PER_INCH / density / unit;
  const size = { width: pixels.width * scale, height: pixels.height * scale };
  const matrix = multiply(UPRIGHT_MATRICES[orientation - 1]!, [size.width, 0, 0, size.height, 0, 0]);
  return { size, unit, drawing: `q ${matrix.map(decimal).join(' ')} cm /Picture Do Q` };
}

/** No dictionary of a page or a stream that PdfDocument writes is longer than this. */
const DICTIONARY_BYTES = 512;
const STREAM_START = /<<(.*)\/Length (\d+)>>\nstream\n/;

/** Reads the page back from a one-page file that PdfDocument wrote, in which the streams come before the page. */
export function readPicturePage(file: Buffer): PicturePage {
  const streams: { readonly entries: string; readonly data: Buffer }[] = [];
  let at = 0;
  const next = () => file.toString('latin1', at, at + DICTIONARY_BYTES).split('/Type/Page/')[0]!;
  for (let found = STREAM_START.exec(next()); found; found = STREAM_START.exec(next())) {
    const start = at + found.index + found[0].length;
    at = start + Number(found[2]);
    streams.push({ entries: found[1]!, data: file.subarray(start, at) });
  }
  const streamWith = (start: string) => streams.find(({ entries }) => entries.startsWith(start));
  const [picture, profile] = [streamWith('/Type/XObject'), streamWith('/N ')];
  const paper = /\/MediaBox\[0 0 ([\d.]+) ([\d.]+)\]\/UserUnit (\d+)/.exec(
    file.toString('latin1', at, at + DICTIONARY_BYTES),
  );
  if (!picture || !paper) throw new CasabaError('INTERNAL', 'Only pages that the PDF encoder wrote can be bound.');
  return {
    picture: {
      entries: picture.entries.slice(picture.entries.indexOf('/Width')),
      data: picture.data,
      channels: profile?.entries === '/N 1' || picture.entries.includes('/DeviceGray') ? 1 : 3,
      profile: profile?.data,
    },
    size: { width: Number(paper[1]), height: Number(paper[2]) },
    unit: Number(paper[3]),
    drawing: streams.at(-1)!.data.toString('latin1'),
    xmp: streamWith('/Type/Metadata')?.data,
  };
}
