import { key } from '../../src/plugin.js';

export const keys = {
  'decoder.JXLDecoder.timeout': key.number(120, 'Seconds allowed for decoding a JPEG XL image. 0 means no limit.', {
    max: 86_400,
  }),
  'encoder.JXLEncoder.quality': key.integer(85, 'Quality of JPEG XL output, on about the scale of JPEG.', {
    min: 1,
    max: 100,
  }),
  'encoder.JXLEncoder.lossless': key.boolean(false, 'Writes JPEG XL without loss, whatever the quality.'),
  'encoder.JXLEncoder.effort': key.integer(3, 'How hard the JPEG XL encoder works to make a smaller file.', {
    min: 1,
    max: 9,
  }),
};

export type JxlKeys = typeof keys;
