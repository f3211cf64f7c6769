import type { GridBounds } from '../bounds.js';
import type { ImageComponent } from '../codestream/main-header.js';
import type { ColorMapping } from '../container/color.js';
import type { Engine } from '../engine.js';

/** How an excerpt's code-blocks are coded. HTJ2K is plain if it has none of the rare options that OpenJPH lacks. */
export type BlockCoder = 'classic' | 'plain HT' | 'HT';

/** A codestream that holds part of one tile. Coordinates are in its components' samples, at the reduction asked for. */
export interface Excerpt {
  readonly bytes: Uint8Array<ArrayBuffer>;
  /** The numbers of the file's components that the excerpt holds. */
  readonly components: readonly number[];
  /** The area that the excerpt decodes to. */
  readonly bounds: GridBounds;
  /** The part of `bounds` that decodes to the right values. */
  readonly window: GridBounds;
  readonly blockCoder: BlockCoder;
}

/** The precision of a BandImage: the most that the WebAssembly build gives. */
export const BAND_BITS = 16;

/** An excerpt of one band, or of three after a reversible transform. Its values times `step` are the coefficients. */
export interface BandImage {
  readonly excerpt: Excerpt;
  readonly bands: readonly { readonly highX: number; readonly highY: number; readonly step: number }[];
}

/** For each resolution of a component, from the smallest: the part that is needed, and the bands that have data. */
export interface Decomposition {
  readonly precision: number;
  readonly reversible: boolean;
  readonly levels: readonly { readonly support: GridBounds; readonly images: readonly BandImage[] }[];
}

/** A window of one tile, as bands that are decoded apart. It has one component, or three with a colour transform. */
export interface BandSet extends Pick<Excerpt, 'components' | 'window'> {
  readonly decompositions: readonly Decomposition[];
}

export type Part = Excerpt | BandSet;

export function excerptsOf(part: Part): Excerpt[] {
  if ('bytes' in part) return [part];
  const levels = part.decompositions.flatMap((it) => it.levels);
  return levels.flatMap(({ images }) => images.map(({ excerpt }) => excerpt));
}

/** All that a thread needs to make the pixels of `area`. */
export interface PieceJob {
  readonly engine: Engine;
  readonly area: GridBounds;
  readonly components: readonly ImageComponent[];
  /** For each component, the samples that cover `area`. The parts' windows fill them. */
  readonly windows: readonly GridBounds[];
  readonly parts: readonly Part[];
  readonly color: ColorMapping;
  /** Bytes for each output sample. It is 2 only for plain grey or RGB, which need no arithmetic on their pixels. */
  readonly sampleBytes: 1 | 2;
  /** The side of the squares of pixels that are each averaged to one, from the corner of `area`. */
  readonly averaged: number;
}

/** The samples of one component or channel in a window, within a larger array. */
export interface Samples {
  readonly data: Int32Array | Uint16Array | Uint8Array;
  readonly start: number;
  /** The distance in `data` from one sample to the next. `stride` is that from one row to the next. */
  readonly step: number;
  readonly stride: number;
}

/** One of the libraries that decode excerpts. */
export interface Library {
  /**
   * Decodes an excerpt and calls `use` with samples that are valid only during the call. Returns a failure's reason.
   */
  decode(excerpt: Excerpt, use: (samples: readonly Samples[]) => void): string | undefined;
  /** Whether the library has grown its memory, which only ending its thread gives back. */
  hasGrown(): boolean;
}
