// A small resolution, or fewer coding passes, may stand in for the whole picture only where it looks the same.
import sharp from 'sharp';
import { describe, expect, it } from 'vitest';
import { profileNamed } from '../../codec/decoding.js';
import { pattern, pixelsOf, psnr, toSharp } from '../../support/pixels.js';
import { describeEngines, opener, worstError } from './engines.js';
import { assemble, box, colorBox, componentsOf, draw, encode, jp2, profileBox, SPACE, u16 } from './write.js';

const noise = (x, y, channel = 0) =>
  Math.imul(Math.imul(x * 991 + y * 7919 + channel, 0x9e3779b1) >>> 9, 0x85ebca6b) >>> 24;
const isInk = (x, y) => y % 12 < 7 && noise(x >> 1, y >> 2) < 90;

describe('a reduced picture', () => {
  const open = opener('auto');
  const size = { width: 320, height: 192 };
  const file = (components, headers, more) => jp2(assemble({ ...size, components, levels: 4, ...more }), headers);
  const print = (bits) => ({ bits, sample: (x, y) => (isInk(x, y) ? 0 : 2 ** bits - 1) });
  const ramp = (bits) => ({ bits, sample: (x, y) => Math.floor(((x + y + noise(x, y) / 4) / 576) * 2 ** bits) });
  const colors = Array.from({ length: 256 }, (_, index) => [0, 1, 2].map((channel) => noise(index, 0, channel)));
  const palette = [colorBox(SPACE.rgb), box('pclr', u16(256), [3, 7, 7, 7], ...colors)];
  const gray = [colorBox(SPACE.gray)];

  it.each([
    ['print in one bit', () => file([print(1)], gray)],
    ['bi-level print in tiles', () => file([print(1)], [colorBox(SPACE.bilevel)], { tile: 64 })],
    ['print in two bits', () => file([print(2)], gray)],
    ['shades in four bits', () => file([ramp(4)], gray)],
    ['colours in five and six bits', () => file([ramp(5), ramp(6), ramp(5)])],
    ['a palette', () => file([{ sample: (x, y) => (isInk(x, y) ? 3 : 200) }], palette)],
    ['grey with a mask of one bit', () => file([ramp(8), print(1)], gray)],
    ['signed shades in twelve bits', () => file([{ ...ramp(12), signed: true }], gray)],
  ])('of %s is its full-size picture reduced', async (_, make) => {
    const { read } = await open(make());
    const small = (pixels) => pixelsOf(toSharp(pixels).flatten({ background: 'red' }).resize(20, 12, { fit: 'fill' }));
    const expected = await small(await read());
    for (const reduction of [1, 2, 3]) {
      const { data } = await small(await read(undefined, reduction));
      const distance = data.reduce((sum, value, at) => sum + Math.abs(value - expected.data[at]), 0) / data.length;
      expect(distance).toBeLessThan(4);
    }
  });

  it('of one bit has the same pixels in any region, and across the pieces of a large one', async () => {
    const [width, height] = [4301, 21];
    const { read } = await open(assemble({ width, height, components: [print(1)], tile: 1024 }));
    const mean = (column, row) => {
      const square = draw(Math.min(4, width - 4 * column), Math.min(4, height - 4 * row), (x, y) => [
        isInk(4 * column + x, 4 * row + y) ? 0 : 255,
      ]).data;
      return [Math.round(square.reduce((sum, value) => sum + value, 0) / square.length)];
    };
    const expected = draw(1076, 6, mean);
    expect(worstError(await read(undefined, 3), expected)).toBe(0);
    expect(worstError(await read({ x: 2001, y: 5, width: 300, height: 16 }, 3), expected)).toBe(0);
  });
});

describeEngines((open) => {
  const smooth = pattern(256, 192);
  const scan = draw(256, 192, (x, y) =>
    [0, 1, 2].map((c) => 20 + Math.round(0.8 * smooth.data[(y * 256 + x) * 3 + c] + noise(x, y, c) / 32)),
  );
  const colorPrint = draw(256, 192, (x, y) => (isInk(x, y) ? [y % 24 < 12 ? 220 : 0, 0, 160] : [250, 250, 250]));
  const lossy = { quality: 80, subsampled: true };

  it.each([
    ['a lossless scan', () => encode(scan), lossy],
    ['a lossless scan at a finer quality', () => encode(scan), { quality: 85, subsampled: false }],
    ['a lossy scan in layers', () => encode(scan, { ratios: [40, 10, 3] }), lossy],
    ['coloured print', () => encode(colorPrint), lossy],
  ])('leaves out of %s only what costs its JPEG under half a decibel', async (_, make, output) => {
    const { readWith } = await open(make());
    const options = { quality: output.quality, chromaSubsampling: output.subsampled ? '4:2:0' : '4:4:4' };
    const region = { x: 128, y: 64, width: 64, height: 64 };
    for (const fields of [{}, { region, target: region }, { target: { width: 128, height: 96 }, reductionFactor: 1 }]) {
      const [exact, trimmed] = [await readWith(fields), await readWith({ ...fields, lossy: output })];
      const asJpeg = async (pixels) =>
        psnr(await pixelsOf(sharp(await toSharp(pixels).jpeg(options).toBuffer())), exact);
      if (!fields.reductionFactor) expect(trimmed.data.equals(exact.data)).toBe(false);
      expect((await asJpeg(exact)) - (await asJpeg(trimmed))).toBeLessThan(0.5);
    }
  });

  it('leaves out nothing of an enlargement, at a high quality, or under a window', async () => {
    const { readWith } = await open(encode(scan));
    for (const fields of [
      { lossy, target: { width: 400, height: 300 } },
      { lossy: { ...lossy, quality: 90 } },
      { lossy, samples: { window: [0, 255] } },
    ]) {
      expect(worstError(await readWith(fields), scan)).toBe(0);
    }
  });

  it('leaves out nothing of alpha, or of samples in linear light', async () => {
    const [red, green] = componentsOf(scan);
    const { data } = await (await open(assemble({ ...scan, components: [red, green] }))).readWith({ lossy });
    expect(data.filter((_, at) => at % 2 === 1)).toEqual(scan.data.filter((_, at) => at % 3 === 1));

    const p3 = await profileNamed('p3');
    const linear = Buffer.from(p3);
    linear.writeUInt32BE(2 ** 16, linear.readUInt32BE(linear.indexOf('gTRC') + 4) + 12);
    const errorWith = async (profile) =>
      worstError(await (await open(jp2(encode(scan), [profileBox(profile)]))).readWith({ lossy }), scan);
    expect(await errorWith(linear)).toBe(0);
    expect(await errorWith(p3)).toBeGreaterThan(0);
  });
});
