import {
  type DecodeRequest,
  type Level,
  type Region,
  regionOnLevel,
  roundLength,
  type Size,
  sameSize,
} from '../../src/plugin.js';
import type { View } from './document.js';
import { MAX_ZOOM } from './limits.js';

export interface Placement {
  readonly level: Level;
  readonly area: Region;
  readonly view: View;
}

type Request = Pick<DecodeRequest, 'region' | 'target' | 'reductionFactor'>;

const NUDGES = [0, 1, -1, 2, -2, 3, -3];

/** A page has every resolution, so this makes up the level on which a region needs no resampling. */
export function place(full: Size, request: Request): Placement {
  return onHalvedLevel(full, request) ?? onOwnLevel(full, request);
}

/** A viewer's tiles share one scale, although those at the edges have their sizes rounded. */
function onHalvedLevel(full: Size, { region, target, reductionFactor }: Request): Placement | undefined {
  const shrink = 2 ** reductionFactor;
  const size = { width: Math.ceil(full.width / shrink), height: Math.ceil(full.height / shrink) };
  const level = { size, shrink };
  const area = regionOnLevel(region, full, level);
  const fits = (side: keyof Size) => Math.abs(region[side] / shrink - target[side]) < 1 && area[side] >= target[side];
  if (region.x % shrink || region.y % shrink || !fits('width') || !fits('height')) return undefined;
  const extent = [full.width / shrink, full.height / shrink] as const;
  return { level, area, view: { width: area.width, height: area.height, extent, offset: [area.x, area.y] } };
}

/** The region's own edges become those of the pixels, so neighbouring regions meet at any scale. */
function onOwnLevel(full: Size, { region, target }: Request): Placement {
  const wanted = {
    width: Math.min(target.width, region.width * MAX_ZOOM),
    height: Math.min(target.height, region.height * MAX_ZOOM),
  };
  const side = (name: keyof Size, nudge: number) => roundLength((full[name] * wanted[name]) / region[name] + nudge);
  // Rounding a level's size can leave the region on it a pixel off the size wanted.
  const levels = NUDGES.flatMap((across) =>
    NUDGES.map((down) => {
      const size = { width: side('width', across), height: side('height', down) };
      return { size, shrink: full.width / size.width };
    }),
  );
  const level = levels.find((one) => sameSize(regionOnLevel(region, full, one), wanted)) ?? levels[0]!;
  const area = regionOnLevel(region, full, level);
  const [across, down] = [area.width / region.width, area.height / region.height];
  const extent = [full.width * across, full.height * down] as const;
  const offset = [region.x * across, region.y * down] as const;
  return { level, area, view: { width: area.width, height: area.height, extent, offset } };
}
