import { CasabaError } from '../support/errors.js';
import type { Level } from './level.js';
import { type Orientation, orientSize } from './orientation.js';
import type { Size } from './size.js';

/** One page or frame. Sizes are as stored, before `orientation` is applied. */
export interface PageInfo {
  readonly size: Size;
  readonly orientation: Orientation;
  /** The resolutions that the file stores, from the full size down. */
  readonly levels: readonly [Level, ...Level[]];
  /** The tile size of the full-size level. It is absent if that level is untiled or a single tile. */
  readonly tileSize?: Size;
  /** Embedded previews, in the page's stored orientation. */
  readonly thumbnails?: readonly Size[];
  readonly colorSpace: 'rgb' | 'gray' | 'cmyk' | 'lab';
  readonly alpha: boolean;
  readonly bitsPerSample: number;
  /** How many samples a pixel has, alpha included, where that is not what `colorSpace` and `alpha` say. */
  readonly bands?: number;
  /** The name of the compression, such as JPEG, LZW or HTJ2K. */
  readonly compression?: string;
  /** How many pixels across and down share a colour sample. It is given only if that is more than two, as in 4:1:1. */
  readonly subsampling?: Size;
  /** Pixels per inch, across. */
  readonly density?: number;
  /** Vertical pixels per inch, if that differs from `density`. The page is then stretched to make its pixels square. */
  readonly densityDown?: number;
  /** The size in the file, if the page has been stretched to make its pixels square. */
  readonly storedSize?: Size;
  /** The configuration key that decides the page's size, if any. It must be set before a delegate may redact the page. */
  readonly sizedBy?: string;
  /** The embedded ICC profile. */
  readonly profile?: { readonly description: string; readonly bytes: number };
}

/** What is known about a source without decoding it. Plain JSON, because info caches store it. */
export interface Info {
  /** The key of the source's Format. */
  readonly format: string;
  readonly pages: readonly [PageInfo, ...PageInfo[]];
  /** The pages are the frames of an animation. */
  readonly animated?: boolean;
  /** The length of a video, in seconds. Its one page is the first frame, unless a request gives a time. */
  readonly duration?: number;
  /** The decoder's revision for this file, where no other field tells it. Infos of earlier releases lack it. */
  readonly revision?: number;
}

/** Embedded metadata, read only when something asks for it. Plain JSON. */
export interface Metadata {
  /** EXIF values by tag name, such as DateTimeOriginal. */
  readonly exif?: Readonly<Record<string, unknown>>;
  /** The EXIF tags that are fractions, each as `[numerator, denominator]` or a list of those. */
  readonly exifFractions?: Readonly<Record<string, unknown>>;
  readonly iptc?: Readonly<Record<string, unknown>>;
  /** RDF/XML from `<rdf:RDF` on, with extended XMP merged in. */
  readonly xmp?: string;
  /** XMP values by qualified name, such as dc:creator. */
  readonly xmpElements?: Readonly<Record<string, unknown>>;
  /** Fields of the format itself: PNG text chunks, GIF delays, a PDF's document information. */
  readonly native?: Readonly<Record<string, unknown>>;
  /** What a source of several pages says about itself as a whole. It is the same for every page. */
  readonly document?: DocumentMetadata;
}

export interface DocumentMetadata {
  readonly title?: string;
  /** The number printed on each page, such as "iv", in page order. A page without one has an empty text. */
  readonly pageLabels?: readonly string[];
  /** The table of contents. */
  readonly outline?: readonly OutlineEntry[];
}

export interface OutlineEntry {
  readonly title: string;
  /** The page that it leads to, from 0. Absent if it leads to no page of this document. */
  readonly page?: number;
  readonly children?: readonly OutlineEntry[];
}

export function pageAt(info: Info, index: number): PageInfo {
  const page = info.pages[index];
  if (page) return page;
  const count = info.pages.length;
  throw new CasabaError(
    'BAD_PAGE',
    `There is no page ${index + 1}: the image has ${count} page${count > 1 ? 's' : ''}.`,
  );
}

/** The size that clients see. */
export function uprightSize(page: PageInfo): Size {
  return orientSize(page.size, page.orientation);
}

/** How many samples each pixel of the page has in the source, alpha included. */
export function bandCountOf(page: PageInfo): number {
  return page.bands ?? { gray: 1, rgb: 3, lab: 3, cmyk: 4 }[page.colorSpace] + Number(page.alpha);
}
