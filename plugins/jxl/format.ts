import type { Format } from '../../src/plugin.js';

export const JXL: Format = {
  key: 'jxl',
  name: 'JPEG XL',
  extensions: ['jxl'],
  mediaTypes: ['image/jxl'],
  alpha: true,
  // The limit of level 5, which is what browsers promise to read.
  maxSide: 2 ** 18,
};
