import fc from 'fast-check';
import { expect, test } from 'vitest';
import { draw } from '../plugins/openjpeg/write.js';
import { patternImage, toSharp } from '../support/pixels.js';
import { startServer } from '../support/server.js';
import { expectPicture, folderOf, JPEG_PYRAMID, largestDifference, pictureIn } from './support.js';

/** Strokes of one or two pixels. Every square of four pixels has the same mean, so at 1:4 it is plain grey. */
const finePrint = (ink) => toSharp(draw(400, 400, (x, y) => [((y < 200 ? x >> 1 : x + y) + ink) % 2 ? 255 : 0]));
const folder = await folderOf({
  'odd.tif': patternImage(1201, 803).tiff(JPEG_PYRAMID).toBuffer(),
  'flat.jpg': patternImage(640, 480).jpeg().toBuffer(),
  'turned.jpg': patternImage(640, 480)
    .withMetadata({ orientation: 7 })
    .withIccProfile('p3')
    .jpeg({ quality: 95 })
    .toBuffer(),
  '0.png': finePrint(0).png().toBuffer(),
  '1.png': finePrint(1).png().toBuffer(),
});
const server = await startServer(folder, {
  'endpoint.iiif.1.enabled': true,
  'endpoint.deepzoom.enabled': true,
  'endpoint.deepzoom.min_tile_size': 256,
});
const deepZoom = server.config.get('endpoint.deepzoom.path');

test.each(['1:2', '1:3', '2:3', '1:16'])('all that is advertised under %s is served', async (constraint) => {
  const base = `/iiif/3/odd.tif;${constraint}`;
  const { id, width, height, sizes, tiles, extraFeatures } = (await server.get(`${base}/info.json`)).json();
  const [numerator, denominator] = constraint.split(':');
  expect([id, width]).toEqual([server.url + base, Math.round((1201 * numerator) / denominator)]);
  expect(extraFeatures).not.toContain('sizeUpscaling');
  const expectSize = async (path, across, down) =>
    expect(await pictureIn(await server.get(path)), path).toMatchObject({ width: across, height: down });

  for (const size of sizes ?? [])
    await expectSize(`${base}/full/${size.width},${size.height}/0/default.jpg`, size.width, size.height);
  for (const factor of tiles[0].scaleFactors) {
    const [across, down] = [tiles[0].width * factor, tiles[0].height * factor];
    for (let y = 0; y < height; y += down) {
      for (let x = 0; x < width; x += across) {
        const [w, h] = [Math.min(across, width - x), Math.min(down, height - y)];
        const size = [Math.ceil(w / factor), Math.ceil(h / factor)];
        await expectSize(`${base}/${x},${y},${w},${h}/${size}/0/default.jpg`, ...size);
      }
    }
  }
  await expectPicture(
    await server.get(`${base}/full/max/0/default.png`),
    patternImage(1201, 803).resize(width, height, { fit: 'fill' }),
    27,
  );

  const top = Math.ceil(Math.log2(width));
  const tiled = `${deepZoom}/odd.tif;${constraint}`;
  expect((await server.get(`${tiled}.dzi`)).text()).toContain(`Width="${width}" Height="${height}"`);
  await expectSize(`${tiled}_files/${top}/0_0.jpg`, Math.min(256, width), Math.min(256, height));
  expect((await server.get(`${tiled}_files/${top + 1}/0_0.jpg`)).status).toBe(404);
});

test('no size is larger than its region, on either side', async () => {
  const ask = (version, tail) =>
    server.get(`/iiif/${version}/flat.jpg;1:4/${tail}/0/${version > 1 ? 'default' : 'native'}.jpg`);
  const regions = ['full', '0,0,160,1', '159,119,500,500', 'pct:0,0,50,50'];
  for (const version of [1, 2, 3]) {
    for (const size of ['161,', ',121', '161,1', '1,121', 'pct:200']) {
      const replies = await Promise.all(
        regions.map((region) => ask(version, `${region}/${version === 3 ? '^' : ''}${size}`)),
      );
      expect(
        replies.map(({ status }) => status),
        `${version} ${size}`,
      ).toEqual([403, 403, 403, 403]);
    }
  }
  for (const [version, size] of [
    [1, 'full'],
    [2, 'full'],
    [2, '!640,480'],
    [3, '^max'],
    [3, '^!640,480'],
  ]) {
    expect(await pictureIn(await ask(version, `full/${size}`))).toMatchObject({ width: 160, height: 120 });
  }
});

test.each(['lanczos3', 'nearest'])(
  'tiny, shifted and distorted regions show no fine print, with %s',
  async (filter) => {
    server.config.update({ 'processor.downscale_filter': filter });
    const contrast = async (tail) => {
      const replies = await Promise.all([0, 1].map((ink) => server.get(`/iiif/3/${ink}.png${tail}/0/default.png`)));
      return largestDifference(...(await Promise.all(replies.map(pictureIn))));
    };
    expect(await contrast('/16,16,4,4/max')).toBe(255);
    // The image's own edges show in the whole of it too, so the regions keep away from them.
    const [start, length, share] = [
      fc.integer({ min: 40, max: 56 }),
      fc.integer({ min: 1, max: 6 }),
      fc.integer({ min: 1, max: 8 }),
    ];
    const boxes = fc.tuple(start, start, length, length);
    const inPixels = boxes.map((box) => `${box}/max`);
    const inPercent = boxes.map((box) => `pct:${box.map((n) => n + 0.25)}/max`);
    const distorted = fc
      .tuple(boxes, share, share)
      .map(([box, across, down]) => `${box}/${Math.min(box[2], across)},${Math.min(box[3], down)}`);
    const below = (most) => async (tail) => void expect(await contrast(`;1:4/${tail}`)).toBeLessThan(most);
    await fc.assert(fc.asyncProperty(fc.oneof(inPixels, inPercent), below(12)), { seed: 4, numRuns: 30 });
    // Other scales leave a faint moiré, as they do in the whole image.
    await fc.assert(fc.asyncProperty(distorted, below(64)), { seed: 4, numRuns: 30 });
  },
);

test.each(['odd.tif;1:3', 'turned.jpg;1:2', 'turned.jpg;2:3'])(
  'a region of %s is that part of the whole',
  async (id) => {
    server.config.update({ 'processor.downscale_filter': 'lanczos3' });
    const whole = await pictureIn(await server.get(`/iiif/3/${id}/full/max/0/default.png`));
    const part = () => toSharp(whole).extract({ left: 40, top: 60, width: 160, height: 120 });
    const ask = (tail) => server.get(`/iiif/3/${id}/40,60,160,120/${tail}`);
    await expectPicture(await ask('max/0/default.png'), part(), 36);
    await expectPicture(await ask('80,/0/default.jpg'), part().resize(80), 27);
    await expectPicture(await ask('max/180/default.png'), part().flip().flop(), 36);
  },
);

test("a pyramid's own scales keep the stored-tile route", async () => {
  expect((await server.get('/iiif/3/odd.tif;1:2/256,0,256,256/max/0/default.jpg')).route).toBe('stored-tile');
});
