import fc from 'fast-check';
import sharp from 'sharp';
import { expect, test } from 'vitest';
import { scaleJpegTiles } from '../../../src/codec/jpeg/scale-tiles.js';
import { encodeJpeg } from '../../../src/codec/jpeg/turbo.js';
import { CURVES } from '../../../src/codec/planes/filters.js';
import { regionsIn, seeded } from '../../support/arbitraries.js';
import { pattern, pixelsOf, psnr, shown, toSharp } from '../../support/pixels.js';
import { tilesOf } from './stored/tiles.js';

const SIZE = { width: 320, height: 256 };
const extract = (image, { x, y, width, height }) => toSharp(image).extract({ left: x, top: y, width, height });

/** The picture in tiles that `write` encodes, and what decoding them all gives. */
async function store(picture, write, channels = 3) {
  const tiles = await tilesOf(picture, 64, (tile) => write(toSharp(tile)).toBuffer(), { ownTables: true, channels });
  const parts = await Promise.all(
    tiles.streams.map(async (stream) =>
      toSharp(await shown(stream))
        .png()
        .toBuffer(),
    ),
  );
  return { tiles, decoded: await pixelsOf(sharp(parts, { join: { across: 5 } })), streams: tiles.streams };
}

const scaling = (crop, target, more = {}) => ({
  crop,
  target,
  curve: CURVES.lanczos3,
  quality: 80,
  subsampling: '4:2:0',
  ...more,
});
const HALVED = scaling({ x: 0, y: 0, ...SIZE }, { width: 200, height: 160 });

test.each([
  ['4:2:0', (image) => image.jpeg({ quality: 85 }), 3],
  ['4:4:4', (image) => image.jpeg({ quality: 85, chromaSubsampling: '4:4:4' }), 3],
  ['progressive', (image) => image.jpeg({ quality: 85, progressive: true }), 3],
  ['grey', (image) => image.toColourspace('b-w').jpeg({ quality: 85 }), 1],
])('%s tiles come out within a decibel of what sharp makes of them', async (_, write, channels) => {
  const picture = pattern(SIZE.width, SIZE.height);
  const { tiles, decoded } = await store(picture, write, channels);
  const truth = channels === 1 ? await shown(await toSharp(picture).toColourspace('b-w').png().toBuffer()) : picture;
  const shrink = fc.double({ min: 1.05, max: 3.5, noNaN: true });
  const cases = fc.record({
    crop: regionsIn(SIZE).filter(({ width, height }) => Math.min(width, height) >= 100),
    by: fc.tuple(shrink, shrink),
    kernel: fc.constantFrom(...Object.keys(CURVES)),
    subsampling: fc.constantFrom('4:2:0', '4:4:4'),
  });
  const property = fc.asyncProperty(cases, async ({ crop, by, kernel, subsampling }) => {
    const target = { width: Math.round(crop.width / by[0]), height: Math.round(crop.height / by[1]) };
    const resize = (image) => pixelsOf(extract(image, crop).resize({ ...target, fit: 'fill', kernel }));
    const options = scaling(crop, target, { curve: CURVES[kernel], subsampling });
    const [ideal, general] = [await resize(truth), await encodeJpeg(await resize(decoded), options)];
    const fast = await scaleJpegTiles(tiles, options);
    expect(psnr(await shown(fast), ideal)).toBeGreaterThan(psnr(await shown(general), ideal) - 1);
  });
  await fc.assert(property, seeded(25));
});

test('a flat colour stays itself at any size, out to the edges', async () => {
  const flat = (size) => pixelsOf(sharp({ create: { ...size, channels: 3, background: '#c84' } }));
  const { tiles } = await store(await flat(SIZE), (image) => image.jpeg({ quality: 95 }));
  const property = fc.asyncProperty(regionsIn(SIZE), fc.constantFrom(1, 1.5, 3), async (crop, by) => {
    const target = { width: Math.ceil(crop.width / by), height: Math.ceil(crop.height / by) };
    const jpeg = await scaleJpegTiles(tiles, scaling(crop, target, { quality: 95 }));
    expect(psnr(await shown(jpeg), await flat(target))).toBeGreaterThan(44);
  });
  await fc.assert(property, seeded(60));
});

test('jobs that overlap do not share pixels', async () => {
  const stored = await Promise.all([0, 1, 2].map((seed) => store(pattern(320, 256, seed), (image) => image.jpeg())));
  const results = await Promise.all(stored.map(({ tiles }) => scaleJpegTiles(tiles, HALVED)));
  for (const [index, { decoded }] of stored.entries()) {
    expect(psnr(await shown(results[index]), await pixelsOf(toSharp(decoded).resize(200)))).toBeGreaterThan(32);
  }
});

test.each([
  ['is cut short', async (stream) => stream.subarray(0, stream.length - 60)],
  ['is missing', async () => Buffer.alloc(0)],
  ['has other sampling', (stream) => sharp(stream).jpeg({ chromaSubsampling: '4:4:4' }).toBuffer()],
  ['has another size', (stream) => sharp(stream).resize(128).jpeg().toBuffer()],
  ['is grey', (stream) => sharp(stream).toColourspace('b-w').jpeg().toBuffer()],
])('a block with a tile that %s is left to the general route', async (_, spoil) => {
  const { tiles, streams } = await store(pattern(320, 256), (image) => image.jpeg());
  expect(await scaleJpegTiles(tiles, HALVED)).toBeDefined();
  streams[7] = await spoil(streams[7]);
  expect(await scaleJpegTiles(tiles, HALVED)).toBeUndefined();
});
