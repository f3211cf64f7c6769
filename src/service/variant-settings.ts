import type { Encoder } from '../codec/encoder.js';
import type { Config } from '../config/config.js';
import type { Encode, ServerMutations, SizeLimits } from '../operation/index.js';
import { getOrCreate } from '../support/once.js';

/** What the configuration says about every variant. Computed again when it changes. */
export interface VariantSettings {
  readonly limits: SizeLimits;
  readonly mutations: ServerMutations;
  readonly keepsRights: boolean;
  /** The same object each time, so that its part of the cache key is computed once. */
  encodeFor(encoder: Encoder): Encode;
}

/** Enough to fill any screen from a thumbnail, while a one-pixel region cannot be made to cost as much as a large scan. */
const DEFAULT_MAX_ENLARGED_PIXELS = 16_000_000;

export function sizeLimits(config: Config): SizeLimits {
  const maxScale = config.get('max_scale');
  const [width, height] = [config.get('max_width'), config.get('max_height')];
  return {
    maxSize: width || height ? { width: width || Infinity, height: height || Infinity } : undefined,
    maxPixels: config.get('max_pixels') || Infinity,
    maxScale: maxScale || Infinity,
    maxEnlargedPixels: maxScale === undefined ? DEFAULT_MAX_ENLARGED_PIXELS : Infinity,
  };
}

const PREVIEWS = 'processor.use_embedded_thumbnails';

export function variantSettings(config: Config): VariantSettings {
  const encodes = new Map<Encoder, Encode>();
  return {
    limits: sizeLimits(config),
    mutations: {
      downscaleFilter: config.get('processor.downscale_filter'),
      upscaleFilter: config.get('processor.upscale_filter'),
      downscaleLinear: config.get('processor.downscale_linear'),
      sharpen: config.get('processor.sharpen'),
    },
    keepsRights: config.get('processor.keep_rights_metadata'),
    encodeFor: (encoder) => getOrCreate(encodes, encoder, () => encodeOf(encoder, config)),
  };
}

function encodeOf(encoder: Encoder, config: Config): Encode {
  return Object.freeze({
    kind: 'encode',
    format: encoder.format,
    encoder: encoder.name,
    settings: encoder.settings?.(config) ?? {},
    background: encoder.format.alpha ? undefined : config.get('processor.background_color'),
    passthrough: config.get('processor.passthrough'),
    srgb: config.get('processor.force_srgb'),
    // An unset key gives undefined and not false, so that the cache keys of variants stored earlier do not change.
    thumbnails: config.get(PREVIEWS) || (config.isSet(PREVIEWS) ? false : undefined),
  });
}
