import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { tempDir } from '../../support/files.js';
import { patternImage, pixelsOf, psnr, shown, toSharp, writePyramid } from '../../support/pixels.js';
import { startServer } from '../../support/server.js';

const folder = tempDir();
let server;

beforeAll(async () => {
  await writePyramid(join(folder, 'a.tif'), 1025, 601);
  await patternImage(600, 300).withMetadata({ orientation: 6 }).jpeg().toFile(join(folder, 'turned.jpg'));
  server = await startServer(folder);
});

test('the descriptor gives the upright, constrained size', async () => {
  const { headers, text } = await server.get('/dzi/a.tif.dzi');
  expect(headers).toMatchObject({
    'content-type': 'application/xml;charset=UTF-8',
    'access-control-allow-origin': '*',
  });
  expect(text()).toMatch(
    /deepzoom\/2008" Format="jpg" Overlap="0" TileSize="256">\s*<Size Width="1025" Height="601"\/>/,
  );
  expect((await server.get('/dzi/turned.jpg;1:2.xml')).text()).toContain('Width="150" Height="300"');
});

test('every tile of every level has its size, rounded up, and its part of the picture', async () => {
  const source = await shown(join(folder, 'a.tif'));
  for (let level = 0; level <= 11; level++) {
    const shrink = 2 ** (11 - level);
    const [width, height] = [Math.ceil(1025 / shrink), Math.ceil(601 / shrink)];
    const whole = await pixelsOf(toSharp(source).resize(width, height, { fit: 'fill' }));
    for (let top = 0; top < height; top += 256) {
      for (let left = 0; left < width; left += 256) {
        const area = { left, top, width: Math.min(256, width - left), height: Math.min(256, height - top) };
        const tile = await shown((await server.get(`/dzi/a.tif_files/${level}/${left / 256}_${top / 256}.jpg`)).body);
        expect(psnr(tile, await pixelsOf(toSharp(whole).extract(area))), `${level} ${left} ${top}`).toBeGreaterThan(
          level > 9 && area.width > 1 ? 27 : 18,
        );
      }
    }
  }
});

test('tiles take the stored-tile route', async () => {
  expect((await server.get('/dzi/a.tif_files/11/1_1.jpg')).route).toBe('stored-tile');
});

test.each([
  ['a.tif_files/12/0_0.jpg', 404],
  ['a.tif_files/11/5_0.jpg', 404],
  ['a.tif_files/0/0_1.jpg', 404],
  ['turned.jpg_files/10/2_0.jpg', 404],
  ['turned.jpg_files/10/0_2.jpg', 200],
  ['a.tif_files/11/0_0.png', 415],
  ['missing.dzi', 404],
  ['a.tif', 404],
])('%s is %d', async (path, status) => expect((await server.get(`/dzi/${path}`)).status).toBe(status));
