import sharp from 'sharp';
import { expect, test } from 'vitest';
import { rasterOf } from '../../src/codec/encoded-pixels.js';
import { wholeRegion } from '../../src/image/index.js';
import { patternImage, pixelsOf } from '../support/pixels.js';
import { jpegSegment, open, profileNamed, withSegments } from './decoding.js';

test('a profile that the decoder rejects is ignored in a decoded page, as it is in a streamed one', async () => {
  const profile = Buffer.from(await profileNamed('p3'));
  // Little CMS would apply a profile that has no device class, but Casaba does not accept it.
  profile.fill(0, 12, 16);
  const plain = await patternImage(32, 32).jpeg().toBuffer();
  const { decoder, page } = await open(withSegments(plain, jpegSegment(0xe2, 'ICC_PROFILE\0\x01\x01', profile)));
  const region = wholeRegion(page.size);
  const raster = await rasterOf((await decoder.decode({ page: 0, region, target: region, reductionFactor: 0 })).pixels);
  expect(raster.profile).toBeUndefined();
  expect(raster.data.equals((await pixelsOf(sharp(plain))).data)).toBe(true);
});
