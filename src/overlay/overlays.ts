import { tmpdir } from 'node:os';
import { LRUCache } from 'lru-cache';
import type { OverlayOptions } from 'sharp';
import type { Config } from '../config/config.js';
import { describeSize, type Size, sameSize } from '../image/index.js';
import type { ImageOverlay, Overlay, TextOverlay } from '../operation/overlay.js';
import { digest } from '../support/digest.js';
import { CasabaError, hasCode } from '../support/errors.js';
import type { Log } from '../support/log.js';
import { Pictures } from './pictures.js';
import { place, roomFor, sizeWithin } from './placement.js';
import { convertStamp, type OverlayStamp, resizeStamp, toLayer } from './stamp.js';
import { drawText } from './text.js';

const STAMP_CACHE_BYTES = 32 * 2 ** 20;

/** A function that draws an overlay's pixels, and the key under which they are cached. */
interface Drawing {
  readonly key: string;
  draw(): Promise<OverlayStamp>;
}

/** Turns overlays into layers for sharp. Every failure is OVERLAY_FAILED, so that no image goes out unmarked. */
export class Overlays {
  readonly #config: Config;
  readonly #configured: () => Overlay;
  readonly #pictures: Pictures;
  readonly #stamps = new LRUCache<string, OverlayStamp, Drawing['draw']>({
    maxSize: STAMP_CACHE_BYTES,
    sizeCalculation: (stamp, key) => stamp.data.length + key.length + 500,
    fetchMethod: (_key, _stale, { context: draw }) => draw(),
    // Requests that wait for a stamp must get it even if it is evicted meanwhile.
    ignoreFetchAbort: true,
  });

  constructor({ config, log }: { readonly config: Config; readonly log: Log }) {
    this.#config = config;
    this.#configured = config.derive(() => configuredOverlay(config));
    this.#pictures = new Pictures(log);
  }

  /** The overlay that BasicStrategy gives an image of this size, if it is the strategy in use. */
  basic(outputSize: Size): Overlay | undefined {
    const config = this.#config;
    const applies =
      config.get('overlays.BasicStrategy.enabled') &&
      config.get('overlays.strategy') === 'BasicStrategy' &&
      outputSize.width >= config.get('overlays.BasicStrategy.output_width_threshold') &&
      outputSize.height >= config.get('overlays.BasicStrategy.output_height_threshold');
    return applies ? this.#configured() : undefined;
  }

  /** Gives an image overlay the version of its picture, so that cache keys follow the picture. */
  async pin(overlay: Overlay): Promise<Overlay> {
    if (overlay.type !== 'image') return overlay;
    const { version } = await this.#pictures.current(overlay.image).catch(fail);
    return { ...overlay, version };
  }

  /** What to composite on a finished picture of this size and ICC profile. No layer is larger than the picture. */
  async layers(overlay: Overlay, size: Size, profile?: Buffer): Promise<OverlayOptions[]> {
    const stamp = await this.#stamp(overlay, size, profile).catch(fail);
    return [{ ...toLayer(stamp), ...place(overlay, stamp, size) }];
  }

  async #stamp(overlay: Overlay, size: Size, profile: Buffer | undefined): Promise<OverlayStamp> {
    const { key, draw } = overlay.type === 'image' ? await this.#picture(overlay, size) : textDrawing(overlay, size);
    // Bytes 16 to 19 of an ICC profile name its colour space. The overlay is converted only for an RGB profile.
    if (profile?.toString('latin1', 16, 20) !== 'RGB ') return this.#stamps.forceFetch(key, { context: draw });
    const folder = this.#config.get('temp_pathname') || tmpdir();
    const convert = async () => convertStamp(await draw(), profile, folder);
    return this.#stamps.forceFetch(`${key}:${digest(profile)}`, { context: convert });
  }

  async #picture(overlay: ImageOverlay, size: Size): Promise<Drawing> {
    const { stamp, version } = await this.#pictures.pinned(overlay.image, overlay.version);
    const wanted = sizeWithin(overlay, stamp, size);
    const draw = async () => (sameSize(wanted, stamp) ? stamp : resizeStamp(stamp, wanted));
    return { key: `${version}:${describeSize(wanted)}`, draw };
  }
}

function textDrawing(overlay: TextOverlay, size: Size): Drawing {
  const room = roomFor(overlay, size);
  return { key: JSON.stringify([overlay, room]), draw: () => drawText(overlay, room) };
}

function fail(cause: unknown): never {
  if (hasCode(cause, 'OVERLAY_FAILED')) throw cause;
  throw new CasabaError('OVERLAY_FAILED', 'The overlay could not be drawn.', { cause });
}

function configuredOverlay(config: Config): Overlay {
  const type = config.get('overlays.BasicStrategy.type');
  const content = config.get(`overlays.BasicStrategy.${type}`);
  if (!content?.trim()) {
    throw new CasabaError('OVERLAY_FAILED', `Overlays are enabled, but overlays.BasicStrategy.${type} is not set.`);
  }
  const position = config.get('overlays.BasicStrategy.position');
  const placed = { kind: 'overlay', position, inset: config.get('overlays.BasicStrategy.inset') } as const;
  if (type === 'image') return { ...placed, type, image: content };
  return {
    ...placed,
    type,
    string: content,
    font: config.get('overlays.BasicStrategy.string.font'),
    fontSize: config.get('overlays.BasicStrategy.string.font.size'),
    fontMinSize: config.get('overlays.BasicStrategy.string.font.min_size'),
    fontWeight: config.get('overlays.BasicStrategy.string.font.weight'),
    glyphSpacing: config.get('overlays.BasicStrategy.string.glyph_spacing'),
    color: config.get('overlays.BasicStrategy.string.color'),
    backgroundColor: config.get('overlays.BasicStrategy.string.background.color'),
    strokeColor: config.get('overlays.BasicStrategy.string.stroke.color'),
    strokeWidth: config.get('overlays.BasicStrategy.string.stroke.width'),
    wordWrap: config.get('overlays.BasicStrategy.string.word_wrap'),
  };
}
