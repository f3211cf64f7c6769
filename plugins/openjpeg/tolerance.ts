// How much of each component a lossy reply would not show.
import type { DecodeRequest, Size } from '../../src/plugin.js';
import type { Component } from './codestream/main-header.js';
import type { Tolerance } from './codestream/trim.js';
import type { ColorMapping } from './container/color.js';

/** The quality for which the steps in trim.ts were tuned. Lower ones are given no more, as they gain little time. */
const TUNED_QUALITY = 80;
/** From this quality up, JPEG would show even the rounding noise that any left-out pass lets into a lossless file. */
const FINE_QUALITY = 90;
/** Below this gamma, one step in the shadows becomes many on a screen. */
const LEAST_GAMMA = 1.5;
const ICC_TAG_TABLE = 132;
const ICC_TAG_BYTES = 12;

/** Of a sound profile's green or grey curve. Undefined for one that has only look-up tables. */
function gammaOf(profile: Buffer): number | undefined {
  for (let index = 0; index < profile.readUInt32BE(ICC_TAG_TABLE - 4); index++) {
    const entry = ICC_TAG_TABLE + index * ICC_TAG_BYTES;
    if (!/^[gk]TRC$/.test(profile.toString('latin1', entry, entry + 4))) continue;
    const curve = profile.subarray(profile.readUInt32BE(entry + 4));
    if (curve.length < 16) return undefined;
    if (curve.toString('latin1', 0, 4) === 'para') return curve.readUInt32BE(12) / 2 ** 16;
    const points = curve.readUInt32BE(8);
    if (points < 3 || curve.length < 12 + 2 * points) return points === 1 ? curve.readUInt16BE(12) / 2 ** 8 : undefined;
    return -Math.log2(curve.readUInt16BE(12 + 2 * (points >> 1)) / 0xffff);
  }
  return undefined;
}

/** For each component, the sample values in one 8-bit level. Zero for alpha, and wherever a small error could grow. */
export function visibleStepsOf(components: readonly Component[], color: ColorMapping, profile: Buffer | undefined) {
  const { space, channels, alpha } = color;
  const isEven = space !== 'cmyk' && alpha !== 'premultiplied' && (!profile || (gammaOf(profile) ?? 0) >= LEAST_GAMMA);
  const colors = alpha === 'none' ? channels : channels.slice(0, -1);
  return components.map(({ precision }, index) => {
    const isShown = colors.some(({ component, values }) => component === index && !values);
    return isEven && isShown && precision >= 8 ? 2 ** (precision - 8) : 0;
  });
}

/** For each component, what may be left out when `decoded` pixels become the request's target. */
export function tolerancesFor(visibleSteps: readonly number[], request: DecodeRequest, decoded: Size) {
  const { lossy, samples, target } = request;
  // An enlargement shows all the detail that there is. A level may be a pixel short through rounding.
  const isEnlarged = target.width > decoded.width + 1 || target.height > decoded.height + 1;
  if (!lossy || samples || isEnlarged) return [];
  const share = Math.min(1, (FINE_QUALITY - lossy.quality) / (FINE_QUALITY - TUNED_QUALITY));
  const { subsampled } = lossy;
  return visibleSteps.map((step): Tolerance | undefined =>
    step * share > 0 ? { scale: step * share, subsampled } : undefined,
  );
}
