import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import sharp from 'sharp';
import { expect, test } from 'vitest';
import { intersect, wholeRegion } from '../../src/image/index.js';
import { isOutdated, parseRecord, serializeRecord } from '../../src/service/images/stored-info.js';
import { imageOf, ramp, rasterOf, tiffOf } from '../formats/tiff/write.js';
import { delegateWith } from '../service/support.js';
import { seeded } from '../support/arbitraries.js';
import { tempDir } from '../support/files.js';
import { patternImage, pixelAt, pixelsOf, psnr, shown } from '../support/pixels.js';
import { startServer } from '../support/server.js';
import { open, registryWith } from './decoding.js';

const tiffAt = (across, down) =>
  tiffOf([imageOf({ width: 40, height: 30, tile: 16, tags: { 282: across, 283: down } })]);

const folder = tempDir();
const write = (name, bytes) => writeFileSync(join(folder, name), bytes);
const stored = () => patternImage(408, 196);
write(
  'fax.tif',
  await stored()
    .tiff({ compression: 'lzw', xres: 204 / 25.4, yres: 98 / 25.4 })
    .toBuffer(),
);
const jpeg = await stored().jpeg({ quality: 95 }).toBuffer();
write(
  'fax.jpg',
  Buffer.concat([jpeg.subarray(0, 2), Buffer.from('ffe000104a4649460001010100cc00620000', 'hex'), jpeg.subarray(2)]),
);
const server = await startServer(folder);

test.each(['fax.tif', 'fax.jpg'])('%s, of 204 by 98 dpi, has the shape of its paper', async (name) => {
  const info = (await server.get(`/iiif/3/${name}/info.json`)).json();
  expect(info).toMatchObject({ width: 408, height: 408, service: [{ physicalScale: expect.closeTo(1 / 204, 6) }] });
  const paper = await stored().resize(408, 408, { fit: 'fill' }).png().toBuffer();
  for (const [request, expected] of [
    ['full/max/0/default.jpg', sharp(paper)],
    ['full/51,/0/default.png', sharp(paper).resize(51)],
    [
      '256,256,152,152/76,/0/default.png',
      sharp(paper).extract({ left: 256, top: 256, width: 152, height: 152 }).resize(76),
    ],
  ]) {
    const reply = await server.get(`/iiif/3/${name}/${request}`);
    expect(psnr(await shown(reply.body), await pixelsOf(expected)), request).toBeGreaterThan(32);
  }
  const pdf = (await server.get(`/iiif/3/${name}/full/max/0/default.pdf`)).body.toString('latin1');
  expect(pdf).toMatch(/MediaBox *\[0 0 144 144\]/);
});

test('every region repeats the same rows or columns, so tiles have no seams', async () => {
  const corner = fc.record({
    x: fc.nat(39),
    y: fc.nat(29),
    width: fc.integer({ min: 1, max: 99 }),
    height: fc.integer({ min: 1, max: 99 }),
  });
  const densities = fc.constantFrom([204, 98], [204, 196], [204, 391]);
  const property = fc.asyncProperty(corner, densities, async (wanted, density) => {
    const { decoder, page } = await open(tiffAt(...density));
    const region = intersect(wanted, wholeRegion(page.size));
    const { pixels } = await decoder.decode({ page: 0, region, target: region, reductionFactor: 0 });
    const from = (at, length, full) => Math.floor((at + 0.5) * (length / full));
    const at = (x, y, sample) => ramp(from(x, 40, page.size.width), from(y, 30, page.size.height), sample);
    expect(pixels.data).toEqual(rasterOf(region, 3, at).data);
  });
  await fc.assert(property, seeded(60));
});

test.each([
  [300, 299],
  [300, 1],
  [300, 0],
])('%i by %i dpi is taken for a slip', async (across, down) => {
  expect((await open(tiffAt(across, down))).page.size).toEqual({ width: 40, height: 30 });
});

test('only stretched files get new keys, and a stored info follows the setting', async () => {
  const off = { 'processor.square_pixels': false };
  const [fax, asStored, scan] = [
    await open(tiffAt(204, 98)),
    await open(tiffAt(204, 98), off),
    await open(tiffAt(300, 300)),
  ];
  expect([fax, asStored, scan].map(({ readBy }) => readBy)).toEqual([
    'TIFFDecoder#square',
    'TIFFDecoder',
    'TIFFDecoder',
  ]);
  const current = (registry) => [fax, asStored, scan].map((one) => registry.isCurrent(one));
  expect(current(registryWith())).toEqual([true, false, true]);
  expect(current(registryWith(off))).toEqual([false, true, true]);
  // A record without a revision is from before the resolution down was read.
  expect([isOutdated(scan), isOutdated(parseRecord(serializeRecord(scan)))]).toEqual([true, false]);
});

test("a delegate's rectangles are not drawn on a stretched page until the key says which size they are for", async () => {
  const redacts = delegateWith('redactions() { return [{ x: 0, y: 150, width: 408, height: 46 }]; }');
  const unstated = await (await startServer(folder, redacts)).get('/iiif/3/fax.tif/full/max/0/default.png');
  expect([unstated.status >= 500, unstated.text()]).toEqual([true, expect.stringContaining('processor.square_pixels')]);
  const asStored = await startServer(folder, { ...redacts, 'processor.square_pixels': false });
  const picture = await shown((await asStored.get('/iiif/3/fax.tif/full/max/0/default.png')).body);
  expect([picture.height, pixelAt(picture, 200, 170)]).toEqual([196, [0, 0, 0]]);
});
