import sharp from 'sharp';
import { describe, expect, test } from 'vitest';
import { TiffDecoder } from '../../../src/formats/tiff/decoder.js';
import { regionOnLevel, wholeRegion } from '../../../src/image/index.js';
import { ChunkCache } from '../../../src/source/remote/chunk-cache.js';
import { silentLog } from '../../../src/support/log.js';
import { picture, profileNamed } from '../../codec/decoding.js';
import { patternImage, pixelAt, pixelsOf, psnr, toSharp } from '../../support/pixels.js';
import { openTiff, requestFor } from './reading.js';
import { flatImage, rasterOf, tiffOf } from './write.js';

const MB = 1024 * 1024;

test('a tile of a pyramid of 100,000 pixels a side reads little more than itself', async () => {
  const levels = Array.from({ length: 10 }, (_, level) => {
    const side = Math.ceil(100_000 / 2 ** level);
    return flatImage(side, side, 10 + level, { tile: 256, samples: 1 });
  });
  const { decoder, reader, page } = await openTiff(tiffOf(levels, { big: true }));
  expect(page.levels).toHaveLength(10);
  const corner = requestFor({ x: 99_840, y: 99_840, width: 160, height: 160 });
  expect(pixelAt((await decoder.decode(corner)).pixels, 159, 159)).toEqual([10]);
  const whole = requestFor(wholeRegion(page.size), { width: 300, height: 300 });
  expect(pixelAt((await decoder.decode(whole)).pixels, 299, 299)).toEqual([18]);
  expect(reader.bytesRead()).toBeLessThan(200_000);
  expect(decoder.memoryFor(corner)).toBeLessThan(MB);
  const index = 16 * levels.reduce((sum, { chunks }) => sum + chunks.length, 0);
  expect(decoder.retainedBytes / index).toBeCloseTo(1.05, 1);
});

test('the last of 5,000 pages', async () => {
  const directories = Array.from({ length: 5000 }, (_, page) => flatImage(8, 8, page % 251, { codec: 'none' }));
  const { decoder, pages } = await openTiff(tiffOf(directories));
  expect(pages).toHaveLength(5000);
  const { pixels } = await decoder.decode(requestFor(wholeRegion(pages[0].size), undefined, 4999));
  expect(pixelAt(pixels, 7, 7)).toEqual(Array(3).fill(4999 % 251));
});

test('a remote pyramid of 200 MB takes few origin reads', async () => {
  const sides = [7168, 3584, 1792, 896, 448, 224];
  const tile = flatImage(256, 256, 5, { tile: 256, codec: 'none' });
  const bytes = tiffOf(
    sides.map((side) => ({
      tags: { ...tile.tags, 256: side, 257: side },
      chunks: Array.from({ length: Math.ceil(side / 256) ** 2 }, () => tile.chunks[0].subarray()),
    })),
  );
  expect(bytes.length).toBeGreaterThan(200e6);
  const cache = new ChunkCache(64 * MB, {});
  // The probe, which brings the head.
  let reads = 1;
  cache.keepHead('key', bytes.subarray(0, 1024));
  const fetch = async ({ offset, length }) => ++reads && bytes.subarray(offset, offset + length);
  const readRanges = (ranges) => cache.read({ key: 'key', size: bytes.length, chunkSize: MB / 2, fetch }, ranges);
  const read = async (offset, length) =>
    (await readRanges([{ offset, length: Math.min(length, bytes.length - offset) }]))[0];
  const decoder = new TiffDecoder({ size: bytes.length, read, readRanges }, { log: silentLog });
  await decoder.info();
  const shadeOf = async (index) => {
    const region = { x: 256 * ((index * 11) % 28), y: 256 * ((index * 5) % 27), width: 256, height: 256 };
    return (await decoder.decode(requestFor(region))).pixels.data[0];
  };
  expect(await shadeOf(3)).toBe(5);
  expect(reads).toBeLessThanOrEqual(8);
  reads = 0;
  for (let index = 0; index < 50; index++) expect(await shadeOf(index)).toBe(5);
  expect(reads).toBeLessThanOrEqual(50);
});

describe.each([true, false])('JPEG with no level to match, tiled: %s', (tile) => {
  test.each([2, 4, 8])('is decoded %i times smaller', async (shrink) => {
    const bytes = await patternImage(1003, 701)
      .tiff({ tile, tileHeight: 64, compression: 'jpeg', quality: 90 })
      .toBuffer();
    const { decoder, page } = await openTiff(bytes);
    const size = { width: Math.floor(1003 / shrink), height: Math.floor(701 / shrink) };
    const cut = { left: 0, top: 0, width: size.width * shrink, height: size.height * shrink };
    const expected = await pixelsOf(
      sharp(bytes)
        .extract(cut)
        .resize({ ...size, kernel: 'cubic' }),
    );
    const region = { x: 200, y: 120, width: 803, height: 581 };
    const request = { ...requestFor(region, { width: 640 / shrink, height: 480 / shrink }) };
    const { pixels, level, area } = await decoder.decode(request);
    expect(level).toEqual({ size, shrink });
    expect(area).toEqual(regionOnLevel(region, page.size, level));
    expect(
      psnr(pixels, await pixelsOf(toSharp(expected).extract({ left: area.x, top: area.y, ...area }))),
    ).toBeGreaterThan(38);
  });
});

describe('large requests', () => {
  const size = { width: 3000, height: 2000 };
  const at = (x, y, sample) => ((x % 64) * 2 + (y % 64) + sample * 20) % 256;
  const large = (options) => flatImage(size.width, size.height, 0, { tile: 64, at, ...options });
  const whole = requestFor(wholeRegion(size));

  test.each([
    ['is streamed', {}, true],
    ['from tall Deflate strips, read in the thread pool', { tile: undefined, rows: 128, tags: { 274: 0 } }, false],
    ['in 16 bits is streamed', { bits: 16, at: (...place) => at(...place) * 257 }, true],
    ['that sharp cannot read is decoded in bands', { codec: 'zstd', predictor: 2 }, false],
    [
      'whose colours need converting is too',
      { samples: 4, tags: { 338: 1 }, at: (x, y, s) => (s < 3 ? at(x, y, s) : 255) },
      false,
    ],
  ])('an export %s', async (_, options, streamed) => {
    const { decoder } = await openTiff(tiffOf([large(options)]));
    expect('input' in (await decoder.decode(whole)).pixels).toBe(streamed);
    expect(decoder.memoryFor(whole) > 18e6).toBe(!streamed);
    expect(psnr(await picture(decoder), rasterOf(size, 3, at))).toBe(Infinity);
  });

  test('a small copy of an image without levels is averaged as it is read', async () => {
    const { decoder } = await openTiff(tiffOf([large({ codec: 'zstd' })]));
    const { pixels, level } = await decoder.decode(requestFor(wholeRegion(size), { width: 300, height: 200 }));
    expect(level.shrink).toBe(4);
    expect(
      psnr(
        pixels,
        rasterOf(pixels, 3, (x, y, sample) => at(4 * x, 4 * y, sample) + 5),
      ),
    ).toBe(Infinity);
  });

  test('a level without a profile of its own has the colours of the page', async () => {
    const tags = { 34675: await profileNamed('p3') };
    const { decoder } = await openTiff(tiffOf([flatImage(6000, 4000, 0, { tile: 64, at, tags }), large()]));
    const corner = await picture(decoder, { region: { x: 0, y: 0, width: 64, height: 64 } });
    const half = await picture(decoder, { target: size, reductionFactor: 1 });
    expect(pixelAt(corner, 60, 50)).not.toEqual([170, 190, 210]);
    expect(pixelAt(half, 60, 50)).toEqual(pixelAt(corner, 60, 50));
  });

  test('a tag of 60 MB does not stop an export, or blank it', async () => {
    const { decoder } = await openTiff(tiffOf([large({ tags: { 37724: Buffer.alloc(60 * MB) } })]));
    expect(pixelAt(await picture(decoder), 2940, 1970)).toEqual([170, 190, 210]);
  });

  test.each([64, undefined])('faulty tags do not stop an export, with tiles of %s', async (tile) => {
    for (const tags of [
      { 274: 0, 296: 9 },
      { 315: { type: 2, values: [65, 66] }, 65000: 1 },
    ]) {
      const bytes = tiffOf([flatImage(size.width, size.height, 77, { tile, tags })]);
      expect(pixelAt(await picture((await openTiff(bytes)).decoder), 2999, 1999)).toEqual([77, 77, 77]);
    }
  });

  test('decoding stops when the request is given up', async () => {
    const { decoder } = await openTiff(tiffOf([large({ codec: 'zstd' })]));
    const controller = new AbortController();
    const decoding = decoder.decode({ ...whole, signal: controller.signal });
    setImmediate(() => controller.abort(new Error('gone')));
    await expect(decoding).rejects.toThrow('gone');
  });
});
