import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import sharp from 'sharp';
import { describe, expect, it } from 'vitest';
import { wholeRegion } from '../../src/image/index.js';
import { writePyramid } from '../../src/pyramid/write-pyramid.js';
import { tempDir } from '../support/files.js';
import { pattern, patternImage, pixelAt, pixelsOf, psnr, shown, toSharp } from '../support/pixels.js';
import { memoryReader } from '../support/reader.js';
import { RasterDecoder, sourceOf } from './sources.js';

const decoderOf = async (bytes) => (await sourceOf(memoryReader(bytes))).decoder();
const stored = (input) => pixelsOf(sharp(input, { ignoreIcc: true }));
const profileOf = async (input) => (await sharp(input).metadata()).icc;

async function write(decoder, options = {}) {
  const path = join(tempDir(), 'out.tif');
  await writePyramid({ decoder, page: 0, path, compression: 'jpeg', quality: 85, tileSize: 256, ...options });
  return path;
}

describe('a pyramid of a file that libvips reads', () => {
  it('has YCbCr JPEG tiles at every level, the same profile and the same values', async () => {
    const jpeg = await patternImage(1100, 701).withIccProfile('p3').jpeg({ quality: 95 }).toBuffer();
    const path = await write(await decoderOf(jpeg));
    const decoder = await (await sourceOf(path)).decoder();
    const [page] = (await decoder.info()).pages;
    expect(page.levels.map(({ shrink }) => shrink)).toEqual([1, 2, 4, 8]);
    for (const level of page.levels.keys()) {
      const tileSize = { width: 256, height: 256 };
      expect(await decoder.jpegTiles(0, level)).toMatchObject({ rgb: false, tileSize, profile: await profileOf(jpeg) });
    }
    expect(psnr(await stored(path), await stored(jpeg))).toBeGreaterThan(37);
    expect(readdirSync(join(path, '..'))).toEqual(['out.tif']);
  });

  it.each([2, 3, 4, 5, 6, 7, 8])('is upright for orientation %i', async (orientation) => {
    const jpeg = await patternImage(300, 200).withMetadata({ orientation }).jpeg().toBuffer();
    const path = await write(await decoderOf(jpeg), { compression: 'deflate' });
    expect((await sharp(path).metadata()).orientation ?? 1).toBe(1);
    expect(psnr(await stored(path), await pixelsOf(sharp(jpeg, { autoOrient: true, ignoreIcc: true })))).toBe(Infinity);
  });

  it('is sRGB for CMYK', async () => {
    const jpeg = await patternImage(300, 200).withIccProfile('cmyk').toColourspace('cmyk').jpeg().toBuffer();
    const path = await write(await decoderOf(jpeg));
    expect(await profileOf(path)).toBeUndefined();
    expect(psnr(await shown(path), await shown(jpeg))).toBeGreaterThan(35);
  });

  it('keeps 16 bits, alpha, XMP and density when it is lossless', async () => {
    const samples = Uint16Array.from({ length: 300 * 200 * 4 }, (_, index) => index * 37);
    const raw = { width: 300, height: 200, channels: 4 };
    const png = await sharp(samples, { raw }).toColourspace('rgb16').png().toBuffer();
    const xmp = '<x:xmpmeta xmlns:x="adobe:ns:meta/">rights</x:xmpmeta>';
    const path = await write(await decoderOf(png), { compression: 'deflate', xmp, density: 600 });
    const deep = await sharp(path).toColourspace('rgb16').raw({ depth: 'ushort' }).toBuffer();
    expect(deep.equals(Buffer.from(samples.buffer))).toBe(true);
    expect(await sharp(path).metadata()).toMatchObject({ density: 600, xmpAsString: xmp });
  });

  it.each([
    ['colour', 'srgb', { r: 255, g: 0, b: 0 }, 3],
    ['grey', 'b-w', { r: 255, g: 0, b: 0 }, 3],
    ['grey', 'b-w', { r: 90, g: 90, b: 90 }, 1],
  ])('shows the background through transparent %s (%s) as %j', async (_, space, background, channels) => {
    const png = await patternImage(300, 200).ensureAlpha(0).toColourspace(space).png().toBuffer();
    const path = await write(await decoderOf(png), { background });
    expect((await sharp(path).metadata()).channels).toBe(channels);
    const near = Object.values(background).map((value) => expect.closeTo(value, -1));
    expect(pixelAt(await shown(path), 150, 100)).toEqual(near);
  });

  it('leaves what was at the path if the source is cut short', async () => {
    const png = await patternImage(300, 200).png().toBuffer();
    const decoder = await decoderOf(png);
    const { pixels } = await decoder.decode({ page: 0, region: wholeRegion({ width: 300, height: 200 }) });
    const cut = { ...pixels, input: png.subarray(0, png.length / 2) };
    decoder.decode = async ({ region }) => ({ pixels: cut, area: region });
    const folder = tempDir();
    writeFileSync(join(folder, 'out.tif'), 'earlier');
    await expect(write(decoder, { path: join(folder, 'out.tif') })).rejects.toThrow('The source is truncated');
    expect(readdirSync(folder).map((name) => readFileSync(join(folder, name), 'utf8'))).toEqual(['earlier']);
  });
});

describe('a pyramid of a decoder that gives rasters', () => {
  const tileSize = { width: 128, height: 96 };

  it.each([
    ['bands', 400_000, 500],
    ['parts of bands', 100_000, 256],
  ])('is decoded once, in %s of whole tiles, and is exact', async (_, blockBytes, width) => {
    const profile = await profileOf(await patternImage(8, 8).withIccProfile('p3').png().toBuffer());
    const raster = { ...pattern(500, 401), profile };
    const decoder = new RasterDecoder(raster, { tileSize, orientation: 6 });
    const progress = [];
    const path = await write(decoder, { compression: 'lzw', blockBytes, onProgress: (done) => progress.push(done) });
    expect(decoder.regions[0].width).toBe(width);
    for (const region of decoder.regions) {
      expect([region.x % 128, region.y % 96, region.width * region.height * 4 <= blockBytes]).toEqual([0, 0, true]);
    }
    expect(decoder.regions.reduce((sum, region) => sum + region.width * region.height, 0)).toBe(500 * 401);
    expect(psnr(await stored(path), await pixelsOf(toSharp(raster).rotate(90)))).toBe(Infinity);
    expect(await profileOf(path)).toEqual(profile);
    expect([progress.toSorted((a, b) => a - b), progress.at(-1)]).toEqual([progress, 1]);
  });

  it.each([1, 2, 4])('keeps %i channels', async (channels) => {
    const { data, width, height } = pattern(300, 400);
    const raster = { data: data.subarray(0, width * 300 * channels), width, height: height - 100, channels };
    const path = await write(new RasterDecoder(raster), { compression: 'deflate', blockBytes: 100_000 });
    expect((await sharp(path).metadata()).channels).toBe(channels);
    expect(psnr(await stored(path), await pixelsOf(toSharp(raster)))).toBe(Infinity);
  });

  it('is decoded in one piece if a part would cost as much', async () => {
    const decoder = new RasterDecoder(pattern(300, 200));
    decoder.memoryFor = () => 1e9;
    await write(decoder);
    expect(decoder.regions).toEqual([wholeRegion({ width: 300, height: 200 })]);
  });

  it('stops when told to, leaving nothing', async () => {
    const folder = tempDir();
    const controller = new AbortController();
    const onProgress = () => setTimeout(() => controller.abort());
    const options = { path: join(folder, 'out.tif'), signal: controller.signal, onProgress };
    await expect(write(new RasterDecoder(pattern(300, 200)), options)).rejects.toMatchObject({ name: 'AbortError' });
    expect(readdirSync(folder)).toEqual([]);
  });

  it('is refused at once past the limit for JPEG tiles', async () => {
    const decoder = new RasterDecoder({ width: 70_000, height: 10, channels: 3 });
    await expect(write(decoder)).rejects.toMatchObject({ code: 'SOURCE_TOO_LARGE' });
  });
});
