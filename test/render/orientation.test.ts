import { join } from 'node:path';
import sharp from 'sharp';
import { beforeAll, describe, expect, test } from 'vitest';
import { tempDir } from '../support/files.js';
import { patternImage, pixelsOf, psnr, shown, toSharp } from '../support/pixels.js';
import { startServer } from '../support/server.js';

const folder = tempDir();
const ORIENTATIONS = [1, 2, 3, 4, 5, 6, 7, 8];
const WRITERS = {
  jpg: (image) => image.jpeg({ quality: 95 }),
  tif: (image) =>
    image.tiff({ tile: true, pyramid: true, tileWidth: 64, tileHeight: 64, compression: 'jpeg', quality: 89 }),
  png: (image) => image.png(),
};
let server;

beforeAll(async () => {
  for (const orientation of ORIENTATIONS) {
    for (const [extension, write] of Object.entries(WRITERS)) {
      await write(patternImage(320, 208).withMetadata({ orientation })).toFile(
        join(folder, `${orientation}.${extension}`),
      );
    }
  }
  server = await startServer(folder);
});

/** Each step in a pipeline of its own, so that sharp cannot reorder them. */
async function inTurn(pixels, ...steps) {
  let result = pixels;
  for (const step of steps) result = await pixelsOf(step(toSharp(result)));
  return result;
}

const region = (image) => image.extract({ left: 16, top: 40, width: 160, height: 96 });
const REQUESTS = {
  'full/max/0': [],
  '16,40,160,96/max/0': [region],
  '16,40,160,96/100,40/90': [region, (image) => image.resize(100, 40, { fit: 'fill' }), (image) => image.rotate(90)],
  'full/pct:50/!270': [
    (image) => image.resize({ width: image.options.input.rawWidth / 2 }),
    (image) => image.flop(),
    (image) => image.rotate(270),
  ],
  '16,40,160,96/max/!30': [region, (image) => image.flop(), (image) => image.rotate(30, { background: 'white' })],
};

describe.each(Object.keys(WRITERS))('%s', (extension) => {
  test.each(ORIENTATIONS)('orientation %d comes first, then region, size, mirror and rotation', async (orientation) => {
    const id = `${orientation}.${extension}`;
    const upright = await pixelsOf(sharp(join(folder, id)).autoOrient());
    expect((await server.get(`/iiif/3/${id}/info.json`)).json()).toMatchObject({
      width: upright.width,
      height: upright.height,
    });
    for (const [path, steps] of Object.entries(REQUESTS)) {
      const { body } = await server.get(`/iiif/3/${id}/${path}/default.${extension === 'png' ? 'png' : 'jpg'}`);
      expect((await sharp(body).metadata()).orientation ?? 1).toBe(1);
      expect(psnr(await shown(body), await inTurn(upright, ...steps)), path).toBeGreaterThan(
        path.endsWith('30') ? 24 : 30,
      );
    }
  });
});
