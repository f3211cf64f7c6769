import type { Color, Size } from '../image/index.js';
import type { TextOverlay } from '../operation/overlay.js';
import type { Mask } from './lettering.js';
import type { OverlayStamp } from './stamp.js';

type Colors = Pick<TextOverlay, 'color' | 'strokeColor' | 'strokeWidth' | 'backgroundColor'>;

/** Paints letters, their outline and a box that reaches `margin` pixels beyond them. */
export function paint(
  letters: Mask,
  margin: number,
  { color, strokeColor, strokeWidth, backgroundColor }: Colors,
): OverlayStamp {
  const fill = pad(letters, margin);
  const outline = strokeWidth > 0 && strokeColor.alpha > 0 ? dilate(fill, strokeWidth) : fill.data;
  const data = Buffer.alloc(fill.data.length * 4);
  const bare = Buffer.alloc(4);
  blend(bare, 0, color, 0, strokeColor, 0, backgroundColor);
  data.fill(bare);
  for (let i = 0; i < outline.length; i++) {
    if (outline[i] === 0) continue;
    // The outline is only a ring, so that it does not show through translucent letters.
    const inked = fill.data[i]!;
    blend(data, i * 4, color, inked / 255, strokeColor, (outline[i]! - inked) / 255, backgroundColor);
  }
  return { data, width: fill.width, height: fill.height };
}

export function padSize({ width, height }: Size, margin: number): Size {
  return { width: width + 2 * margin, height: height + 2 * margin };
}

function pad(mask: Mask, margin: number): Mask {
  const { width, height } = padSize(mask, margin);
  const data = new Uint8Array(width * height);
  for (let y = 0; y < mask.height; y++) {
    data.set(mask.data.subarray(y * mask.width, (y + 1) * mask.width), (y + margin) * width + margin);
  }
  return { data, width, height };
}

/** Grows the letters by `radius` pixels, with a soft round edge. The mask needs a margin of at least `radius`. */
function dilate({ data, width }: Mask, radius: number): Uint8Array {
  const reach = Math.ceil(radius);
  const brush: { offset: number; strength: number }[] = [];
  for (let dy = -reach; dy <= reach; dy++) {
    for (let dx = -reach; dx <= reach; dx++) {
      const strength = Math.min(radius + 1 - Math.hypot(dx, dy), 1);
      if (strength > 0) brush.push({ offset: dy * width + dx, strength });
    }
  }
  const spread = data.slice();
  for (let i = 0; i < data.length; i++) {
    const ink = data[i]!;
    if (ink === 0 || (ink & data[i - 1]! & data[i + 1]! & data[i - width]! & data[i + width]!) === 255) continue;
    for (const { offset, strength } of brush) spread[i + offset] = Math.max(spread[i + offset]!, ink * strength);
  }
  return spread;
}

/** Writes a pixel of which colours `a` and `b` each cover a share, composited over the colour `under`. */
function blend(out: Buffer, at: number, a: Color, shareA: number, b: Color, shareB: number, under: Color): void {
  const alphaA = a.alpha * shareA;
  const alphaB = b.alpha * shareB;
  const alphaUnder = under.alpha * (1 - alphaA - alphaB);
  const alpha = alphaA + alphaB + alphaUnder;
  if (alpha === 0) return;
  out[at] = Math.round((a.r * alphaA + b.r * alphaB + under.r * alphaUnder) / alpha);
  out[at + 1] = Math.round((a.g * alphaA + b.g * alphaB + under.g * alphaUnder) / alpha);
  out[at + 2] = Math.round((a.b * alphaA + b.b * alphaB + under.b * alphaUnder) / alpha);
  out[at + 3] = Math.round(alpha * 255);
}
