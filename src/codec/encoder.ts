import type { Sharp } from 'sharp';
import type { Config } from '../config/config.js';
import type { Keys } from '../config/key.js';
import type { CoreKeys } from '../config/schema.js';
import type { Format, OutlineEntry, PageInfo, Size, TextWord } from '../image/index.js';
import type { OptionalPart } from '../native/optional-parts.js';
import type { EncoderSettings } from '../operation/encode.js';
import type { Raster } from '../pixels/raster.js';
import type { CodedPage, LossyOutput } from './abstract-decoder.js';

/** Writes one format. It has `pipe`, `encode` or both. */
export interface Encoder<K extends Keys = Record<never, never>> {
  /** The name by which `encoder.formats` chooses this encoder. */
  readonly name: string;
  readonly format: Format;
  /** The format can hold an ICC profile. If not, the encoder is given sRGB. */
  readonly carriesProfile?: boolean;
  /** The format stores grey as RGB, where viewers ignore a grey profile, so such pixels are converted first. */
  readonly rgbOnly?: boolean;
  /** The format can hold an animation. */
  readonly animates?: boolean;
  /** The format has a size on paper, so `encode` is always told the resolution if the source gives one. */
  readonly physical?: boolean;
  /** Everything in the configuration that changes its output. It becomes part of cache keys. */
  settings?(config: Config<CoreKeys & K>): EncoderSettings;
  /** Ends a sharp pipeline, whose result has the given size, with this format's output step. */
  pipe?(image: Sharp, settings: EncoderSettings, size: Size): Sharp;
  /**
   * Encodes a raster and its profile, and must not keep a reference to the pixels. If the encoder also has `pipe`, this
   * method is only a shortcut, and may return undefined to have `pipe` used instead.
   */
  encode?(raster: Raster, settings: EncoderSettings, extras?: EncodeExtras): Promise<Buffer | undefined>;
  /** Whether `encode` accepts this size and is quicker than `pipe`. If not, the renderer does not make a raster. */
  suits?(size: Size, settings: EncoderSettings): boolean;
  /** What these settings lose, if they lose anything. A decoder may then leave out the same detail. */
  lossy?(settings: EncoderSettings): LossyOutput | undefined;
  /** Whether only `encode` can honour these settings, so that `pipe` is not used even for a large picture. */
  mustEncode?(settings: EncoderSettings): boolean;
  /** The libraries and programs that the encoder uses if they are installed. */
  readonly optionalParts?: readonly OptionalPart<K>[];
  /** About how many bytes the encoder holds for each pixel, and how many times slower than baseline JPEG it is. */
  cost?(settings: EncoderSettings): EncoderCost;
  /** Joins this encoder's files, one for each page, into a document. It should hold only one page at a time. */
  bind?(pages: AsyncIterable<BoundPage>, details: BoundDetails): AsyncIterable<Buffer>;
  /** Writes a page by embedding its JPEG or fax data without decoding it. `density` is in pixels per inch. */
  wrap?(coded: CodedPage, page: PageInfo, settings: EncoderSettings, density: number | undefined): Promise<Buffer>;
}

export interface BoundPage {
  /** The page's encoded file. A page that cannot be read has none, and keeps its place. */
  readonly file?: Buffer | undefined;
  readonly label?: string | undefined;
  /** The page's lines of words, whose boxes are counted in pixels of `size`. */
  readonly text?: { readonly size: Size; readonly lines: readonly (readonly TextWord[])[] } | undefined;
}

export interface BoundDetails {
  readonly title?: string | undefined;
  readonly outline?: readonly OutlineEntry[] | undefined;
}

export interface EncodeExtras {
  /** The resolution, in pixels per inch, at which the picture prints at the size of the original. */
  readonly density?: number | undefined;
  /** RDF/XML to embed. */
  readonly xmp?: string | undefined;
  /** Whether the source is pure black and white at this scale, apart from grey caused by making its pixels square. */
  readonly bitonal?: boolean | undefined;
  readonly signal?: AbortSignal | undefined;
}

export interface EncoderCost {
  readonly bytesPerPixel: number;
  readonly slowness: number;
}
