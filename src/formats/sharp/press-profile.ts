// CMYK without a profile is shown as a generic press would print it. libvips has such a profile, but its black ink is
// purplish, which tints all the text of a scanned page. This is that profile with a neutral, full black.
import sharp from 'sharp';
import { readTags, writeProfile } from '../../pixels/profile.js';
import { once } from '../../support/once.js';

/** An ICC lut16 tag: the offsets of its sizes, and of the input curves that its grid follows. */
const LUT = { gridPoints: 10, inputEntries: 48, curves: 52 };
const INKS = 4;
/** A point of the grid is L, a and b, of two bytes each. */
const POINT_BYTES = 6;
/** The stored value of an a or b of 0. */
const NEUTRAL = 0x8000;
/** The tags that turn inks into colours. The rest, nine tenths of this profile, would slow every conversion. */
const KEPT_TAGS = ['desc', 'cprt', 'wtpt', 'A2B0'];

export const pressProfile = once(async (): Promise<Buffer> => {
  const dot = sharp({ create: { width: 1, height: 1, channels: 3, background: 'black' } });
  const tagged = await dot.withIccProfile('cmyk').toColourspace('cmyk').jpeg().toBuffer();
  const original = (await sharp(tagged).metadata()).icc!;
  const tags = readTags(original)!;
  const table = tags.get('A2B0');
  if (table?.toString('latin1', 0, 4) !== 'mft2') return original;
  neutraliseBlack(table);
  const kept = [...tags].filter(([name]) => KEPT_TAGS.includes(name));
  return writeProfile(original, kept);
});

/** Subtracts from each colour the tint that its amount of black ink has alone, and darkens solid black to L = 0. */
function neutraliseBlack(table: Buffer): void {
  const steps = table[LUT.gridPoints]!;
  const start = LUT.curves + 2 * INKS * table.readUInt16BE(LUT.inputEntries);
  const valueAt = (point: number, axis: number) => table.readUInt16BE(start + point * POINT_BYTES + 2 * axis);
  // Black varies fastest in the grid, so its first points are black alone.
  const solidLightness = valueAt(steps - 1, 0);
  const excess = Array.from({ length: steps }, (_, black) => [
    solidLightness * (black / (steps - 1)) ** 3,
    valueAt(black, 1) - NEUTRAL,
    valueAt(black, 2) - NEUTRAL,
  ]);
  for (let point = 0; point < steps ** INKS; point++) {
    excess[point % steps]!.forEach((amount, axis) => {
      const value = Math.min(0xffff, Math.max(0, Math.round(valueAt(point, axis) - amount)));
      table.writeUInt16BE(value, start + point * POINT_BYTES + 2 * axis);
    });
  }
}
