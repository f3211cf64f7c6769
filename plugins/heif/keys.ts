import { key } from '../../src/plugin.js';

export const keys = {
  'decoder.HEIFDecoder.timeout': key.number(120, 'Seconds allowed for decoding a HEIF image. 0 means no limit.', {
    max: 86_400,
  }),
};

export type HeifKeys = typeof keys;
