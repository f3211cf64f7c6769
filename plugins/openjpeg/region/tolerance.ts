// How much of each component a lossy reply would not show.
import type { DecodeRequest } from '../../../src/plugin.js';
import { readTags } from '../../../src/plugin-unstable.js';
import type { ImageComponent } from '../codestream/main-header.js';
import type { DetailTolerance } from '../codestream/trim.js';
import type { ColorMapping } from '../container/color.js';
import type { RegionPlacement } from './placement.js';

/** The JPEG quality for which trim.ts was tuned. Lower qualities drop no more detail, as that saves little time. */
const TUNED_QUALITY = 80;
/** From this quality up, JPEG would show even the rounding noise that any left-out pass lets into a lossless file. */
const FINE_QUALITY = 90;
/**
 * Scales the steps of trim.ts at a reduced resolution, which has less noise to hide an error in. The full steps would
 * cost its JPEG up to 0.7 dB.
 */
const REDUCED_SHARE = 0.7;
/** Below this gamma, one step in the shadows becomes many on a screen. */
const LEAST_GAMMA = 1.5;
/** The values of an ICC curve begin here, after its type and their count. */
const CURVE_VALUES = 12;

/**
 * The gamma of a profile's green or grey curve, or 0 if it has only look-up tables. A curve is a formula that begins
 * with its gamma, a single number, or a table, which is read midway.
 */
function gammaOf(profile: Buffer): number {
  const tags = readTags(profile);
  const curve = tags?.get('gTRC') ?? tags?.get('kTRC');
  if (!curve || curve.length < CURVE_VALUES + 2) return 0;
  const isFormula = curve.toString('latin1', 0, 4) === 'para';
  if (isFormula) return curve.length < CURVE_VALUES + 4 ? 0 : curve.readUInt32BE(CURVE_VALUES) / 2 ** 16;
  const points = curve.readUInt32BE(CURVE_VALUES - 4);
  if (points === 1) return curve.readUInt16BE(CURVE_VALUES) / 2 ** 8;
  if (points < 3 || curve.length < CURVE_VALUES + 2 * points) return 0;
  return -Math.log2(curve.readUInt16BE(CURVE_VALUES + 2 * (points >> 1)) / 0xffff);
}

/** For each component, the sample values in one 8-bit level. Zero for alpha, and wherever a small error could grow. */
export function visibleStepsOf(
  components: readonly ImageComponent[],
  color: ColorMapping,
  profile: Buffer | undefined,
) {
  const { space, channels, alpha } = color;
  const errorsStaySmall =
    space !== 'cmyk' && alpha !== 'premultiplied' && (!profile || gammaOf(profile) >= LEAST_GAMMA);
  const colors = alpha === 'none' ? channels : channels.slice(0, -1);
  return components.map(({ precision }, index) => {
    const isShown = colors.some(({ component, values }) => component === index && !values);
    return errorsStaySmall && isShown && precision >= 8 ? 2 ** (precision - 8) : 0;
  });
}

/** For each component, what may be left out when the placement's pixels become the request's target. */
export function tolerancesFor(
  visibleSteps: readonly number[],
  request: DecodeRequest,
  { area, reduction }: RegionPlacement,
) {
  const { lossy, samples, target } = request;
  // An enlargement shows all the detail that there is. A level may be a pixel short through rounding.
  const isEnlarged = target.width > area.width + 1 || target.height > area.height + 1;
  if (!lossy || samples || isEnlarged) return [];
  const byQuality = Math.min(1, (FINE_QUALITY - lossy.quality) / (FINE_QUALITY - TUNED_QUALITY));
  const share = byQuality * (reduction > 0 ? REDUCED_SHARE : 1);
  const { subsampled } = lossy;
  return visibleSteps.map((step): DetailTolerance | undefined =>
    step * share > 0 ? { scale: step * share, subsampled } : undefined,
  );
}
