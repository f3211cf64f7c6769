import type { Bounds } from '../bounds.js';
import type { Component } from '../codestream/main-header.js';
import type { ColorPlan } from '../container/color.js';
import type { Engine } from '../engine.js';

/** A codestream that holds part of one tile. Coordinates are in its components' samples, at the reduction asked for. */
export interface Excerpt {
  readonly bytes: Uint8Array<ArrayBuffer>;
  /** Which of the file's components it holds. */
  readonly components: readonly number[];
  /** What it spans. */
  readonly bounds: Bounds;
  /** The part of that which decodes to the right values. */
  readonly window: Bounds;
  readonly highThroughput: boolean;
}

/** The precision of a BandImage: the most that the WebAssembly build gives. */
export const BAND_BITS = 16;

/** One band, or three after a reversible transform. A coefficient is `step` times the image's own. */
export interface BandImage {
  readonly excerpt: Excerpt;
  readonly bands: readonly { readonly highX: number; readonly highY: number; readonly step: number }[];
}

/** For each resolution of a component, from the smallest: the part that is needed, and the bands that have data. */
export interface Decomposition {
  readonly precision: number;
  readonly reversible: boolean;
  readonly levels: readonly { readonly support: Bounds; readonly images: readonly BandImage[] }[];
}

/** A window of one tile, as bands that are decoded apart. It has one component, or three with a colour transform. */
export interface BandSet extends Pick<Excerpt, 'components' | 'window'> {
  readonly decompositions: readonly Decomposition[];
}

export type Part = Excerpt | BandSet;

/** All that a thread needs to make the pixels of `area`. */
export interface Job {
  readonly engine: Engine;
  readonly area: Bounds;
  readonly components: readonly Component[];
  /** For each component, the samples that cover `area`. The parts' windows fill them. */
  readonly windows: readonly Bounds[];
  readonly parts: readonly Part[];
  readonly color: ColorPlan;
}

/** One component of an excerpt's window, within a larger array. */
export interface Samples {
  readonly data: Int32Array | Uint16Array | Uint8Array;
  readonly start: number;
  /** From one sample to the next, and from one row to the next. */
  readonly step: number;
  readonly stride: number;
}

/** Decodes an excerpt and lends its samples to `use`. Returns why it could not, if so. */
export type DecodeExcerpt = (excerpt: Excerpt, use: (samples: readonly Samples[]) => void) => string | undefined;
