import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import sharp from 'sharp';
import { describe, expect, it } from 'vitest';
import plugin from '../../../plugins/openjpeg/index.js';
import { profileNamed, xmpOf } from '../../codec/decoding.js';
import { seeded } from '../../support/arbitraries.js';
import { pattern, patternImage, pixelAt, pixelsOf, psnr, shown, toSharp } from '../../support/pixels.js';
import { configWith, describeEngines, hasLibrary, worstError } from './engines.js';
import {
  assemble,
  box,
  colorBox,
  componentsOf,
  draw,
  encode,
  join,
  jp2,
  ORDERS,
  profileBox,
  SPACE,
  u16,
  uuidBox,
} from './write.js';

const picture = pattern(301, 203);
const REGION = { x: 97, y: 61, width: 83, height: 101 };
const tiled = assemble({ ...picture, components: componentsOf(picture), tile: 64 });
const flat = (...values) => assemble({ width: 16, height: 16, components: values.map((it) => ({ sample: () => it })) });
const definitions = (...entries) => box('cdef', ...[entries.length, ...entries.flat()].map(u16));
const near = (values, tolerance) => values.map((value) => expect.toSatisfy((it) => Math.abs(it - value) <= tolerance));

/** The picture in the two .jhc files, which OpenJPH wrote untiled with five levels, since no dependency writes HTJ2K. */
const htPicture = draw(1100, 700, (x, y) => {
  const textured = (x >= 500 && x < 524 && y >= 500 && y < 524) || (x >= 1090 && y >= 692);
  return [0, 1, 2].map((c) => (textured ? 60 + ((x * (3 + c) + y * (7 - 2 * c)) % 128) : 128));
});

describeEngines((open) => {
  async function expectExactly(bytes, expected) {
    const { read } = await open(bytes);
    const whole = await read();
    expect([whole.width, whole.height, whole.channels]).toEqual([expected.width, expected.height, expected.channels]);
    expect(worstError(whole, expected)).toBe(0);
    const third = (length) => Math.floor(length / 3) | 1;
    const [x, y] = [third(expected.width), third(expected.height)];
    expect(worstError(await read({ x, y, width: x, height: y }), expected)).toBe(0);
  }
  const firstPixel = async (bytes) => pixelAt(await (await open(bytes)).read(), 0, 0);

  describe('structure', () => {
    it.each(ORDERS)('reads %s order', (order) => expectExactly(jp2(encode(picture, { order })), picture));

    it.each(ORDERS)('joins the quality layers of a lossy file in %s order', async (order) => {
      const { read, page } = await open(encode(picture, { order, ratios: [200, 50, 8] }));
      const whole = await read();
      expect(page.compression).toBe('JPEG 2000, irreversible');
      expect(psnr(whole, picture)).toBeGreaterThan(45);
      expect(worstError(await read(REGION), whole)).toBeLessThanOrEqual(1);
    });

    it('reads JPX', () => expectExactly(jp2(encode(picture), undefined, { brand: 'jpx ' }), picture));

    it('reads tiles that have several parts each', async () => {
      await expectExactly(jp2(tiled), picture);
      expect((await open(tiled)).page).toMatchObject({ tileSize: { width: 64, height: 64 }, colorSpace: 'rgb' });
    });

    it('halves sizes rounding up', async () => {
      const { page, read } = await open(encode(picture));
      const sizes = page.levels.map(({ size, shrink }) => `${size.width}x${size.height}/${shrink}`);
      expect(sizes).toEqual(['301x203/1', '151x102/2', '76x51/4', '38x26/8']);
      expect(page.tileSize).toBeUndefined();
      const { data, width } = picture;
      const sampled = draw(151, 102, (x, y) => [...data.subarray((y * width + x) * 6, (y * width + x) * 6 + 3)]);
      expect(psnr(await read(undefined, 1), sampled)).toBeGreaterThan(40);
      expect(await read(undefined, 9)).toMatchObject({ width: 38, height: 26, level: { shrink: 8 } });
    });

    it('gives any region, at any level, as that part of the whole', async () => {
      for (const bytes of [tiled, encode(picture, { levels: 5, ratios: [10] })]) {
        const { read } = await open(bytes);
        const wholes = await Promise.all([0, 1, 2].map((level) => read(undefined, level)));
        const cases = fc.tuple(fc.nat(300), fc.nat(202), fc.nat(150), fc.nat(150), fc.nat(2));
        const property = fc.asyncProperty(cases, async ([x, y, across, down, level]) => {
          const region = { x, y, width: Math.min(across + 1, 301 - x), height: Math.min(down + 1, 203 - y) };
          expect(worstError(await read(region, level), wholes[level])).toBeLessThanOrEqual(1);
        });
        await fc.assert(property, { seed: 3, numRuns: 20 });
      }
    });

    it.each([
      ['lossless', 3, {}, 0],
      ['lossy', 3, { ratios: [60, 10] }, 1],
      ['16-bit', 1, { bits: 16 }, 1],
    ])('reads small regions of a large untiled %s file', async (_, channels, options, tolerance) => {
      const { data, width, height } = pattern(1025, 641);
      const samples =
        channels === 3 ? data : Uint16Array.from(data.subarray(0, width * height), (it, at) => it * 255 + (at % 199));
      const { read } = await open(encode({ data: samples, width, height, channels }, { ...options, levels: 6 }));
      const whole = await read();
      for (const region of [REGION, { x: 1024, y: 600, width: 1, height: 41 }, { x: 0, y: 0, width: 130, height: 3 }]) {
        expect(worstError(await read(region), whole)).toBeLessThanOrEqual(tolerance);
      }
    });

    it('gives all 16 bits of a small region of a large untiled file', async () => {
      const [width, height] = [1025, 641];
      const data = Uint16Array.from({ length: width * height }, (_, at) => Math.imul(at, at + 40_503) >>> 7);
      const { decoder } = await open(encode({ data, width, height, channels: 1 }, { bits: 16, levels: 6 }));
      const part = await decoder.decodeSixteenBits({ page: 0, region: REGION, target: REGION, reductionFactor: 0 });
      for (let row = 0; row < REGION.height; row++) {
        const expected = Buffer.from(data.buffer, 2 * ((REGION.y + row) * width + REGION.x), 2 * REGION.width);
        expect(part.data.subarray(row * expected.length, (row + 1) * expected.length).equals(expected)).toBe(true);
      }
    });

    it('joins the pieces of a large region', async () => {
      const wide = draw(4300, 40, (x, y) => [(x * 7 + y * 3) % 251]);
      await expectExactly(encode(wide), wide);
      await expectExactly(assemble({ ...wide, components: componentsOf(wide), tile: 64 }), wide);
    });

    it('reduces less where a tile has fewer levels than the main header', async () => {
      const fields = { ...picture, components: componentsOf(picture), tile: 128 };
      const { read } = await open(assemble({ ...fields, levelsOf: (tile) => (tile === 4 ? 0 : 2) }));
      const decoded = await read(undefined, 2);
      expect(decoded.level.shrink).toBe(1);
      expect(worstError(decoded, picture)).toBe(0);
    });

    it.each([
      ['reversible', 0],
      ['irreversible', 5],
    ])('reads %s HTJ2K, whole and by regions', async (kind, tolerance) => {
      const { page, read } = await open(readFileSync(new URL(`ht-${kind}.jhc`, import.meta.url)));
      expect(page.compression).toBe(`HTJ2K, ${kind}`);
      const whole = await read();
      expect(worstError(whole, htPicture)).toBeLessThanOrEqual(tolerance);
      const half = await read(undefined, 1);
      for (const region of [
        { x: 511, y: 505, width: 40, height: 31 },
        { x: 1081, y: 680, width: 19, height: 20 },
      ]) {
        expect(worstError(await read(region), whole)).toBeLessThanOrEqual(Math.min(tolerance, 1));
        expect(worstError(await read(region, 1), half)).toBeLessThanOrEqual(Math.min(tolerance, 1));
      }
      // A large region is decoded in one piece that stops below it, which here is in or near the texture.
      const tops = fc.record({ x: fc.nat(499), y: fc.nat(200), bottom: fc.integer({ min: 470, max: 540 }) });
      const property = fc.asyncProperty(tops, fc.nat(1), async ({ x, y, bottom }, reduction) => {
        const part = await read({ x, y, width: 600, height: bottom - y }, reduction);
        expect(worstError(part, reduction ? half : whole)).toBe(0);
      });
      await fc.assert(property, seeded(30));
    });
  });

  describe('samples and colour', () => {
    const depths = [1, 2, 4, 7, 8, 10, 12, 16].flatMap((bits) => [false, true].map((signed) => ({ bits, signed })));
    it.each(depths)('scales $bits bits, signed: $signed', async ({ bits, signed }) => {
      const sample = (x, y) => Math.round((((x + 2 * y) % 40) / 39) * (2 ** bits - 1));
      const bytes = assemble({ width: 40, height: 30, components: [{ sample, bits, signed }] });
      await expectExactly(
        bytes,
        draw(40, 30, (x, y) => [Math.round((sample(x, y) * 255) / (2 ** bits - 1))]),
      );
      expect((await open(bytes)).page).toMatchObject({ bitsPerSample: bits, colorSpace: 'gray', alpha: false });
    });

    it('shows a set bit of a bilevel image as black', async () => {
      const bytes = assemble({ width: 16, height: 16, components: [{ sample: (x) => x % 2, bits: 1 }] });
      await expectExactly(
        jp2(bytes, [colorBox(SPACE.bilevel)]),
        draw(16, 16, (x) => [x % 2 ? 0 : 255]),
      );
    });

    it.each([1, 3])('does not take %i components of 8 bits for a bilevel image, whatever the label', async (count) => {
      const samples = [(x) => 9 * x, (_, y) => 7 * y, () => 40].slice(0, count);
      const bytes = assemble({ width: 16, height: 16, components: samples.map((sample) => ({ sample, bits: 8 })) });
      await expectExactly(
        jp2(bytes, [colorBox(SPACE.bilevel)]),
        draw(16, 16, (x, y) => samples.map((sample) => sample(x, y))),
      );
    });

    it.each([
      ['sound', [7, 7, 7], [0, 0, 1, 0, 0, 0, 1, 1, 0, 0, 1, 2]],
      ['with an unfilled mapping', [7, 7, 7], [0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0]],
      ['that understates its depth', [1, 1, 1], [0, 0, 1, 0, 0, 0, 1, 1, 0, 0, 1, 2]],
    ])('applies a palette: %s', async (_, columns, mapping) => {
      const colors = [
        [255, 0, 10],
        [0, 200, 20],
        [5, 6, 250],
      ];
      const bytes = assemble({ width: 30, height: 20, components: [{ sample: (x, y) => (x + y) % 3, bits: 2 }] });
      const headers = [colorBox(SPACE.rgb), box('pclr', u16(3), [3], columns, ...colors), box('cmap', mapping)];
      await expectExactly(
        jp2(bytes, headers),
        draw(30, 20, (x, y) => colors[(x + y) % 3]),
      );
    });

    it.each([
      [1, 1],
      [2, 1],
      [2, 2],
    ])('converts sYCC with chroma every %i by %i', async (dx, dy) => {
      const weigh =
        (weights, base, across = 1, down = 1) =>
        (x, y) =>
          Math.round(pixelAt(picture, x * across, y * down).reduce((sum, it, at) => sum + it * weights[at], base));
      const components = [
        { sample: weigh([0.299, 0.587, 0.114], 0) },
        { sample: weigh([-0.1687, -0.3313, 0.5], 128, dx, dy), dx, dy },
        { sample: weigh([0.5, -0.4187, -0.0813], 128, dx, dy), dx, dy },
      ];
      const { read } = await open(jp2(assemble({ ...picture, components, tile: 128 }), [colorBox(SPACE.ycc)]));
      const whole = await read();
      expect(psnr(whole, picture)).toBeGreaterThan(40);
      expect(worstError(await read(REGION), whole)).toBe(0);
      expect(worstError(await read(REGION, 1), await read(undefined, 1))).toBe(0);
    });

    it('finds alpha and the order of channels', async () => {
      expect(await firstPixel(flat(10, 20))).toEqual([10, 20]);
      expect(await firstPixel(flat(10, 20, 30, 40))).toEqual([10, 20, 30, 40]);
      const abgr = definitions([0, 1, 0], [1, 0, 3], [2, 0, 2], [3, 0, 1]);
      expect(await firstPixel(jp2(flat(10, 20, 30, 40), [abgr]))).toEqual([40, 30, 20, 10]);
      const premultiplied = definitions([0, 0, 1], [1, 2, 0]);
      expect(await firstPixel(jp2(flat(17, 51), [premultiplied]))).toEqual([85, 51]);
      const infrared = definitions([0, 0, 1], [1, 0, 2], [2, 0, 3], [3, 65535, 65535]);
      expect(await firstPixel(jp2(flat(10, 20, 30, 40), [infrared]))).toEqual([10, 20, 30]);
    });

    it('weights premultiplied colours by their alpha only once when it averages them', async () => {
      const components = [3, 15].map((value) => ({ bits: 4, sample: (x) => (x % 2) * value }));
      const { read } = await open(
        jp2(assemble({ width: 32, height: 32, components }), [definitions([0, 0, 1], [1, 2, 0])]),
      );
      expect([...(await read(undefined, 2)).data.subarray(0, 2)]).toEqual([52, 128]);
    });

    it('carries a profile that fits, with values untouched, and ignores one that does not', async () => {
      const p3 = await profileNamed('p3');
      const { page, read } = await open(jp2(encode(picture), [profileBox(p3)]));
      const whole = await read();
      expect(page.profile.bytes).toBe(p3.length);
      expect(whole.profile.equals(p3)).toBe(true);
      expect(worstError(whole, picture)).toBe(0);
      for (const bytes of [jp2(flat(9), [profileBox(p3)]), jp2(flat(1, 2, 3), [profileBox(p3.subarray(0, 200))])]) {
        expect((await (await open(bytes)).read()).profile).toBeUndefined();
      }
    });

    it('converts CMYK and Lab to sRGB', async () => {
      const cmyk = await toSharp(draw(8, 8, () => [200, 90, 60]))
        .withIccProfile('cmyk')
        .toColourspace('cmyk')
        .tiff({ compression: 'none' })
        .toBuffer();
      const inks = pixelAt(await pixelsOf(sharp(cmyk).pipelineColourspace('cmyk').toColourspace('cmyk')), 0, 0);
      const printed = pixelAt(await shown(cmyk), 0, 0);
      expect(await firstPixel(jp2(flat(...inks), [profileBox(await profileNamed('cmyk'))]))).toEqual(near(printed, 2));
      // With no profile, the same press is assumed, but with a neutral black ink.
      expect(await firstPixel(jp2(flat(...inks), [colorBox(SPACE.cmyk)]))).toEqual(near([200, 90, 60], 4));
      expect(await firstPixel(jp2(flat(0, 0, 0, 255), [colorBox(SPACE.cmyk)]))).toEqual(near([0, 0, 0], 3));
      // L 53, a 50, b 30 by the default ranges and offsets.
      expect(await firstPixel(jp2(flat(135, 203, 134), [colorBox(SPACE.lab)]))).toEqual(near([210, 85, 77], 3));
    });
  });

  it('reads the orientation and density with the info, and other metadata only when asked', async () => {
    const jpeg = patternImage(8, 8)
      .withMetadata({ orientation: 6 })
      .withExifMerge({ IFD0: { Artist: 'Hokusai' } });
    const { exif } = await sharp(await jpeg.jpeg().toBuffer()).metadata();
    const xmp = join(xmpOf('dc:source="Edo"'), ' '.repeat(200_000));
    const after = [uuidBox('4a706754696666457869662d3e4a5032', exif), uuidBox('be7acfcb97a942e89c71999491e3afac', xmp)];
    const resolution = box('res ', box('resc', ...[300, 254, 300, 254].map(u16), [4, 4]));
    const { page, decoder, reader } = await open(jp2(encode(picture), [resolution], { after }));
    expect(page).toMatchObject({ orientation: 6, density: 300 });
    expect(reader.bytesRead()).toBeLessThan(50_000);
    expect(await decoder.readMetadata(0)).toMatchObject({
      exif: { Artist: 'Hokusai' },
      xmpElements: { 'dc:source': 'Edo' },
      native: { comment: expect.stringContaining('OpenJPEG') },
    });
  });

  describe('cost', () => {
    const noise = draw(1024, 1024, (x, y) => [Math.imul(x * 1024 + y, Math.imul(x + 7, 0x9e3779b1)) >>> 24]);
    const corner = { x: 900, y: 900, width: 100, height: 100 };

    it.each([
      ['tiled', () => assemble({ ...noise, components: componentsOf(noise), tile: 128, tlm: true }), 5],
      ['untiled', () => encode(noise, { levels: 2 }), 14],
    ])('reads little of a %s file, and no header twice', async (_, make, mostReads) => {
      const { read, reader } = await open(make());
      expect(reader.reads.length).toBeLessThanOrEqual(4);
      reader.reads.length = 0;
      expect(worstError(await read(corner), noise)).toBe(0);
      const first = reader.reads.length;
      expect(first).toBeLessThanOrEqual(mostReads);
      expect(reader.bytesRead()).toBeLessThan(reader.size / 3);
      reader.reads.length = 0;
      await read(corner);
      expect(reader.reads.length).toBeLessThan(first);
      expect(reader.downloads).toBe(0);
    });

    it('estimates more memory for more pixels, and more index for more tiles', async () => {
      const { decoder } = await open(tiled);
      const memory = (region, reductionFactor) =>
        decoder.memoryFor({ page: 0, region, target: region, reductionFactor });
      expect(memory(REGION, 0)).toBeGreaterThan(83 * 101 * 3);
      expect(memory(REGION, 2)).toBeLessThan(memory(REGION, 0) / 4);
      expect(decoder.retainedBytes).toBeGreaterThan(4 * (await open(encode(picture))).decoder.retainedBytes);
    });

    it('drops a request whose client has left, and serves the next', async () => {
      const { read } = await open(tiled);
      const leaving = new AbortController();
      const [dropped, kept] = [read(REGION, 0, leaving.signal), read(REGION)];
      leaving.abort(new Error('gone'));
      await expect(dropped).rejects.toThrow('gone');
      expect(worstError(await kept, picture)).toBe(0);
    });
  });
});

describe('start-up', () => {
  const status = (settings) => plugin.status({ config: configWith(settings) });

  it('says which implementation is in use', async () => {
    expect(await status({})).toMatch(hasLibrary ? /system's OpenJPEG 2\.\d/ : /WebAssembly/);
    expect(await status({ 'decoder.OpenJPEGDecoder.implementation': 'wasm' })).toMatch(/in WebAssembly\.$/);
  });

  it('names the key when the library given is not one', async () => {
    const settings = { 'decoder.OpenJPEGDecoder.library': new URL(import.meta.url).pathname };
    expect(await status(settings)).toMatch(/cannot be decoded.*OpenJPEGDecoder\.library/);
  });
});
