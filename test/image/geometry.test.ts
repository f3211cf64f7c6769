import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  chooseLevel,
  constrainSize,
  intersect,
  levelOf,
  orientSize,
  placeOnLevel,
  reduceConstraint,
  rotateSize,
  roundLength,
  scaleOutward,
  toStoredRegion,
  unconstrainRegion,
  wholeRegion,
} from '../../src/image/index.js';
import { seeded, sizesWithRegions } from '../support/arbitraries.js';

const isInside = (region, size) => expect(intersect(region, wholeRegion(size))).toEqual({ ...region });

test.each([
  [0.01, 1],
  [1.49, 1],
  [1.5, 2],
  [0.35 * 90, 32],
  [1536.5, 1537],
])('%d rounds to %d', (length, rounded) => expect(roundLength(length)).toBe(rounded));

test('a turned size is its bounding box', () => {
  const size = { width: 300, height: 200 };
  expect([90, 180, 45].map((degrees) => rotateSize(size, degrees))).toEqual([
    { width: 200, height: 300 },
    size,
    { width: 354, height: 354 },
  ]);
});

test('an upright region lies inside the stored picture, in every orientation', () => {
  const property = fc.property(sizesWithRegions(), fc.integer({ min: 1, max: 8 }), ([upright, region], orientation) => {
    const stored = orientSize(upright, orientation);
    const found = toStoredRegion(region, stored, orientation);
    isInside(found, stored);
    expect(found).toMatchObject(orientSize({ width: region.width, height: region.height }, orientation));
  });
  fc.assert(property, seeded());
});

test('any region has pixels on the level chosen for it, however the writer rounded', () => {
  const rounding = fc.constantFrom(Math.floor, Math.ceil);
  const property = fc.property(
    sizesWithRegions(),
    rounding,
    fc.integer({ min: 1, max: 300 }),
    ([full, region], round, by) => {
      const levels = [1, 2, 4, 8, 16]
        .map((shrink) => ({ width: round(full.width / shrink), height: round(full.height / shrink) }))
        .filter(({ width, height }) => width > 0 && height > 0)
        .map((size) => levelOf(size, full));
      const target = { width: roundLength(region.width / by), height: roundLength(region.height / by) };
      const level = levels[chooseLevel(levels, region, target)];
      const { crop } = placeOnLevel(region, full, level, target);
      isInside(crop, level.size);
      expect(crop.width).toBeGreaterThanOrEqual(target.width - 1);
      expect(crop.height).toBeGreaterThanOrEqual(target.height - 1);
    },
  );
  fc.assert(property, seeded(1000));
});

test('regions that touch still touch when scaled outward', () => {
  const property = fc.property(
    sizesWithRegions(5000),
    fc.double({ min: 0.001, max: 4, noNaN: true }),
    ([, left], by) => {
      const [a, b] = [left, { ...left, x: left.x + left.width }].map((region) => scaleOutward(region, by, by));
      expect(a.x + a.width).toBeGreaterThanOrEqual(b.x);
    },
  );
  fc.assert(property, seeded());
});

test('the whole of a constrained image shows the whole of the full one', () => {
  const property = fc.property(sizesWithRegions(), fc.integer({ min: 2, max: 50 }), ([full], denominator) => {
    const constraint = { numerator: 1, denominator };
    expect(unconstrainRegion(wholeRegion(constrainSize(full, constraint)), full, constraint)).toEqual(
      wholeRegion(full),
    );
  });
  fc.assert(property, seeded());
  expect(reduceConstraint({ numerator: 6, denominator: 8 })).toEqual({ numerator: 3, denominator: 4 });
  expect(reduceConstraint({ numerator: 5, denominator: 5 })).toBeUndefined();
});
