import {
  constrainSize,
  fitsIn,
  isWhole,
  type Region,
  rotateSize,
  type ScaleConstraint,
  type Size,
  sameSize,
  unconstrainRegion,
  wholeRegion,
} from '../image/index.js';
import { CasabaError } from '../support/errors.js';
import type { ColorTransform } from './adjustments.js';
import { cropRegion } from './crop.js';
import type { Encode } from './encode.js';
import { DRAWING_ORDER, type Operation, type OperationKind, type OperationOf } from './operation.js';
import type { Overlay } from './overlay.js';
import type { Redaction } from './redaction.js';
import {
  type Bounds,
  isWithin,
  maxEnlargedArea,
  type Scale,
  type SizeLimits,
  scaledSize,
  sizeAsTile,
} from './scale.js';
import type { Tone } from './tone.js';

/** A list of operations worked out for an image of a given size, in whole pixels. */
export interface Plan {
  /** The size of the upright page. */
  readonly fullSize: Size;
  /** The image and the region as the client sees them, under the scale constraint. */
  readonly shownSize: Size;
  readonly shownRegion: Region;
  /** The region in upright full-size pixels. */
  readonly region: Region;
  /** The output's size before rotation, and its `resultingSize` after. */
  readonly size: Size;
  readonly resultingSize: Size;
  readonly bounds: Bounds;
  /** The moment of a video, in seconds. */
  readonly time?: number | undefined;
  /** The tone is absent if the sample values stay as they are. */
  readonly tone?: Tone | undefined;
  readonly redactions: readonly Redaction[];
  readonly scale: Scale | undefined;
  readonly mirror: boolean;
  readonly degrees: number;
  readonly color: ColorTransform['to'] | undefined;
  readonly sharpen: number;
  readonly overlay: Overlay | undefined;
  readonly encode: Encode;
}

/** A list has at most one operation of each kind, but for redactions. */
type OperationsByKind = { [Kind in OperationKind]?: OperationOf<Kind> };

export function planOperations(
  operations: readonly Operation[],
  fullSize: Size,
  constraint: ScaleConstraint | undefined,
  limits: SizeLimits,
): Plan {
  checkOrder(operations);
  const byKind: OperationsByKind = {};
  for (const operation of operations) (byKind as Record<OperationKind, Operation>)[operation.kind] = operation;
  const { crop, scale, encode } = byKind;
  if (!encode) throw new CasabaError('BAD_OPERATIONS', 'The operations must end with an encode.');
  const degrees = byKind.rotate?.degrees ?? 0;
  const maxScale = constraint ? Math.min(1, limits.maxScale) : limits.maxScale;
  const { maxPixels, maxSize } = limits;
  const bounds = { maxPixels, maxScale, maxSize, maxSide: encode.format.maxSide, degrees };
  const shownSize = constrainSize(fullSize, constraint);
  const shownRegion = crop ? cropRegion(crop, shownSize) : wholeRegion(shownSize);
  let size = scale ? scaledSize(scale, shownRegion, bounds) : { width: shownRegion.width, height: shownRegion.height };
  if (scale && !fitsIn(size, shownRegion)) {
    bounds.maxPixels = maxEnlargedArea(limits, shownSize);
    size = scaledSize(scale, shownRegion, bounds);
  } else if (scale && crop) {
    const asTile = sizeAsTile(scale, shownRegion, size);
    if (isWithin(asTile, bounds)) size = asTile;
  }
  return {
    fullSize,
    shownSize,
    shownRegion,
    region: unconstrainRegion(shownRegion, fullSize, constraint),
    size,
    resultingSize: rotateSize(size, degrees),
    bounds,
    time: byKind.time?.seconds,
    tone: toneOf(byKind),
    redactions: byKind.redaction ? operations.filter((operation) => operation.kind === 'redaction') : [],
    scale,
    mirror: byKind.transpose !== undefined,
    degrees,
    color: byKind.color?.to,
    sharpen: byKind.sharpen?.amount ?? 0,
    overlay: byKind.overlay,
    encode,
  };
}

function toneOf({ bands, window, gamma, invert }: OperationsByKind): Tone | undefined {
  if (!(bands || window || gamma || invert)) return undefined;
  return {
    bands: bands?.bands,
    window: window && [window.low, window.high],
    gamma: gamma?.gamma,
    invert: invert && true,
  };
}

function checkOrder(operations: readonly Operation[]): void {
  for (let index = 1; index < operations.length; index++) {
    const before = operations[index - 1]!.kind;
    const { kind } = operations[index]!;
    if (DRAWING_ORDER[kind] < DRAWING_ORDER[before] || (kind === before && kind !== 'redaction')) {
      const order = Object.keys(DRAWING_ORDER).join(', ');
      throw new CasabaError('BAD_OPERATIONS', `A ${kind} cannot follow a ${before}. The order is ${order}.`);
    }
  }
}

/** The plan only selects and scales pixels. */
export function onlyCropsAndScales(plan: Plan): boolean {
  const { redactions, mirror, degrees, color, sharpen, overlay, tone } = plan;
  return redactions.length === 0 && !mirror && degrees === 0 && !color && sharpen === 0 && !overlay && !tone;
}

/** The plan asks for every pixel of the page. */
export function isFullSize(plan: Plan): boolean {
  return isWhole(plan.region, plan.fullSize) && sameSize(plan.size, plan.fullSize);
}

/** The plan needs the source's own samples, which no working pyramid or preview has. */
export function picksSamples({ tone }: Plan): boolean {
  return !!(tone?.bands || tone?.window);
}
