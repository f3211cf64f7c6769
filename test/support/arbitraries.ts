import fc from 'fast-check';

/** Options that make a property test repeatable. */
export const seeded = (numRuns = 300) => ({ seed: 20_261_221, numRuns });

export const sizes = (most = 200_000) =>
  fc.record({ width: fc.integer({ min: 1, max: most }), height: fc.integer({ min: 1, max: most }) });

const spanIn = (length) =>
  fc.nat(length - 1).chain((start) => fc.tuple(fc.constant(start), fc.integer({ min: 1, max: length - start })));

export const regionsIn = (size) =>
  fc.tuple(spanIn(size.width), spanIn(size.height)).map(([[x, width], [y, height]]) => ({ x, y, width, height }));

export const sizesWithRegions = (most) => sizes(most).chain((size) => fc.tuple(fc.constant(size), regionsIn(size)));
