import { type Format, LIMITS } from '../../src/plugin.js';

export const SVG: Format = {
  key: 'svg',
  name: 'SVG',
  extensions: ['svg'],
  mediaTypes: ['image/svg+xml'],
  alpha: true,
  maxSide: LIMITS.side,
  drawn: true,
};
