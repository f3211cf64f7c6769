import { profileNamed, registryWith } from '../codec/decoding.js';
import { imageOf, tiffOf } from '../codec/tiff/write.js';
import { patternImage } from '../support/pixels.js';
import { fuzz, readsImage } from './fuzz.js';

const small = (options) => imageOf({ width: 40, height: 24, rows: 8, ...options });
const written = (image, options) => image.tiff({ tileWidth: 16, tileHeight: 16, ...options }).toBuffer();

fuzz('TIFF', {
  runs: 1500,
  read: readsImage(registryWith()),
  samples: async () => [
    tiffOf([{ ...small({ tile: 16, codec: 'deflate', predictor: 2 }), children: [small({ width: 20, height: 12 })] }]),
    tiffOf([small({ codec: 'zstd', bits: 32, float: true, predictor: 3, samples: 1 })], { big: true }),
    tiffOf([small({ planar: true, bits: 12, samples: 4 }), small()], { littleEndian: false }),
    tiffOf([small({ codec: 'lzw', samples: 1, bits: 2, tags: { 262: 3, 320: Array(12).fill(999) } })]),
    tiffOf([small({ codec: 'packbits', bits: 16 })]),
    tiffOf([small({ tags: { 262: 6, 530: [2, 2], 532: [0, 255, 128, 255, 128, 255] } })]),
    tiffOf([small({ tags: { 34675: await profileNamed('p3') } })]),
    await written(patternImage(40, 24), { compression: 'lzw' }),
    await written(patternImage(40, 24), { compression: 'jpeg', tile: true, pyramid: true }),
    await written(patternImage(40, 24).toColourspace('b-w'), { compression: 'ccittfax4', bitdepth: 1 }),
  ],
});
