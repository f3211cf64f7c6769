import { expect, test } from 'vitest';
import { folderOf, pictureIn } from '../service/support.js';
import { patternImage, pixelAt, psnr } from '../support/pixels.js';
import { startServer } from '../support/server.js';

const smooth = () => patternImage(300, 200).blur(3);
const SOURCES = {
  'opaque.png': smooth().png().toBuffer(),
  'profiled.png': smooth().withIccProfile('p3').png().toBuffer(),
  'veiled.png': smooth().ensureAlpha(0.9).png().toBuffer(),
  'gray.png': smooth().toColourspace('b-w').png().toBuffer(),
  'veiled-gray.png': smooth().ensureAlpha(0.9).toColourspace('b-w').png().toBuffer(),
};
const folder = await folderOf({
  ...SOURCES,
  'clear.png': smooth().ensureAlpha(0).toColourspace('b-w').png().toBuffer(),
});
const SETTINGS = { 'processor.background_color': '#336699', 'encoder.JPEGEncoder.quality': 95 };
const plain = await startServer(folder, SETTINGS);
const linear = await startServer(folder, { ...SETTINGS, 'processor.downscale_linear': true });

test.each(Object.keys(SOURCES))('a smooth %s looks the same when scaled in linear light', async (name) => {
  for (const sharpen of [0, 0.5]) {
    for (const server of [plain, linear]) server.config.update({ 'processor.sharpen': sharpen });
    for (const turn of ['0', '!90', '20']) {
      for (const file of ['default.jpg', 'default.png', 'gray.jpg', 'bitonal.png']) {
        const path = `/iiif/3/${name}/full/200,/${turn}/${file}`;
        const [a, b] = await Promise.all([plain, linear].map(async (server) => pictureIn(await server.get(path))));
        expect.soft(psnr(a, b), `${path}, sharpened ${sharpen}`).toBeGreaterThan(file === 'bitonal.png' ? 15 : 30);
      }
    }
  }
});

test.each([
  ['default', [51, 102, 153]],
  ['gray', [97, 97, 97]],
])('one background shows through a grey image and around it, in %s quality', async (quality, color) => {
  const picture = await pictureIn(await plain.get(`/iiif/3/clear.png/full/max/20/${quality}.jpg`));
  const near = color.map((value) => expect.closeTo(value, -1));
  expect([pixelAt(picture, 2, 2), pixelAt(picture, 170, 140)]).toEqual([near, near]);
});
