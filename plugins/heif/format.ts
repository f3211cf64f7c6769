import { type Format, LIMITS } from '../../src/plugin.js';

export const HEIF: Format = {
  key: 'heic',
  name: 'HEIF',
  extensions: ['heic', 'heif', 'hif'],
  mediaTypes: ['image/heic', 'image/heif'],
  alpha: true,
  maxSide: LIMITS.side,
};
