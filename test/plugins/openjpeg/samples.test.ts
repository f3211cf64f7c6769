import { describe, expect, it } from 'vitest';
import { silentLog } from '../../../src/support/log.js';
import { profileNamed } from '../../codec/decoding.js';
import { pattern, pixelAt } from '../../support/pixels.js';
import { memoryReader } from '../../support/reader.js';
import { opener, worstError } from './engines.js';
import {
  assemble,
  box,
  colorBox,
  componentsOf,
  draw,
  encode,
  join,
  jp2,
  markerAt,
  profileBox,
  SPACE,
  segment,
  u16,
  u32,
} from './write.js';

const logged = [];
const open = opener('auto', { ...silentLog, warn: (message) => logged.push(message) });
const flat = (...values) => assemble({ width: 16, height: 16, components: values.map((it) => ({ sample: () => it })) });

describe('bands and windows', () => {
  const sampleAt = (band, x, y) => 1000 * band + 9 * x + y;
  const size = { width: 40, height: 30 };
  const deep = (count, more) =>
    assemble({
      ...size,
      components: Array.from({ length: count }, (_, band) => ({
        bits: 16,
        sample: (x, y) => sampleAt(band, x, y),
        ...more,
      })),
    });
  const ramp = (value, low, high) => Math.round(255 * Math.max(0, Math.min((value - low) / (high - low), 1)));

  it('shows any one or three of many bands, through a window on their own values', async () => {
    const { page, decoder, readWith } = await open(jp2(deep(6), [profileBox(await profileNamed('p3'))]));
    expect([page.bands, page.bitsPerSample, decoder.choosesSamples(0)]).toEqual([6, 16, true]);
    const one = await readWith({ samples: { bands: [5], window: [5050, 5305] } });
    expect(
      worstError(
        one,
        draw(40, 30, (x, y) => [ramp(sampleAt(5, x, y), 5050, 5305)]),
      ),
    ).toBe(0);
    const bands = [4, 0, 4];
    const three = await readWith({ samples: { bands, window: [0, 5000] } });
    expect(
      worstError(
        three,
        draw(40, 30, (x, y) => bands.map((band) => ramp(sampleAt(band, x, y), 0, 5000))),
      ),
    ).toBe(0);
    expect(three.profile).toBeUndefined();
  });

  it('takes a window on signed values, and leaves alpha alone', async () => {
    const { readWith } = await open(deep(2, { signed: true }));
    const expected = draw(40, 30, (x, y) => [ramp(sampleAt(0, x, y), 0, 255), Math.round(sampleAt(1, x, y) / 257)]);
    expect(worstError(await readWith({ samples: { window: [-32_768, -32_513] } }), expected)).toBe(0);
  });

  it('picks one band from behind a colour transform', async () => {
    const picture = pattern(40, 30);
    const blue = await (await open(encode(picture))).readWith({ samples: { bands: [2] } });
    expect(
      worstError(
        blue,
        draw(40, 30, (x, y) => pixelAt(picture, x, y).slice(2)),
      ),
    ).toBe(0);
  });

  it('leaves the choice to the renderer for luma and chroma, but gives them as they are if asked', async () => {
    const { decoder, readWith } = await open(jp2(flat(90, 20, 200), [colorBox(SPACE.ycc)]));
    expect(decoder.choosesSamples(0)).toBe(false);
    expect(pixelAt(await readWith({ samples: { bands: [0, 1, 2] } }), 0, 0)).toEqual([90, 20, 200]);
  });

  it.each([16, 12])('gives all %i bits of a region for a lossless copy', async (bits) => {
    const { decoder } = await open(deep(3, { bits }));
    const region = { x: 7, y: 3, width: 20, height: 10 };
    const { data } = await decoder.decodeSixteenBits({ page: 0, region, target: region, reductionFactor: 0 });
    const expected = Uint16Array.from({ length: 600 }, (_, at) => {
      const pixel = Math.floor(at / 3);
      return Math.round((sampleAt(at % 3, 7 + (pixel % 20), 3 + Math.floor(pixel / 20)) * 65_535) / (2 ** bits - 1));
    });
    expect(data).toEqual(Buffer.from(expected.buffer));
  });
});

describe('a header that disagrees with the data', () => {
  const picture = pattern(96, 80);
  const plain = encode(picture);
  const wrapped = jp2(plain);
  const listed = assemble({ ...picture, components: componentsOf(picture), tile: 64, tlm: true });
  const [tileList, tileStart] = [markerAt(listed, 0xff55) + 6, markerAt(plain, 0xff90)];
  const patched = (bytes, ...changes) =>
    changes.reduce((copy, [at, values]) => copy.fill(values, at, at + values.length), Buffer.from(bytes));

  /** Twelve packet lengths that add up, but are not those of the packets. */
  function withWrongPacketLengths() {
    const rest = plain.length - 2 - (tileStart + 14) - 11;
    const list = segment(0xff58, [0], Array(11).fill(1), [0x80 | (rest >> 7), rest & 0x7f]);
    const start = patched(plain.subarray(0, tileStart + 12), [tileStart + 6, u32(0)]);
    return join(start, list, plain.subarray(tileStart + 12));
  }

  it.each([
    ['another size', patched(wrapped, [wrapped.indexOf('ihdr') + 4, u32(4000)])],
    ['a box has the wrong length', patched(wrapped, [wrapped.indexOf('jp2c') - 4, u32(500)])],
    ['a box has the wrong length', patched(wrapped, [wrapped.indexOf('jp2h') - 4, u32(49)])],
    ['no end marker', plain.subarray(0, -2)],
    ['its last tile', patched(plain, [tileStart + 6, u32(plain.length - tileStart)])],
    ['list of tile lengths', patched(listed, [tileList + 2, u32(99)])],
    ['tile or packet lengths', patched(listed, [tileList, u16(1)], [tileList + 6, u16(0)])],
    ['tile or packet lengths', withWrongPacketLengths()],
    ['colour space', jp2(plain, [colorBox(SPACE.cmyk)])],
  ])('gives way to it, and is logged once: %s', async (fault, bytes) => {
    const name = `map ${logged.length}.jp2`;
    for (let time = 0; time < 2; time++) {
      const { read } = await open(bytes, Object.assign(memoryReader(bytes), { name }));
      expect(worstError(await read(), picture)).toBe(0);
    }
    expect(logged.filter((message) => message.includes(name))).toEqual([expect.stringContaining(fault)]);
  });

  it('is not found in a sound file', async () => {
    const before = logged.length;
    for (const bytes of [wrapped, jp2(listed)]) await (await open(bytes)).read();
    expect(logged.length).toBe(before);
  });

  it('means CMYK where four colours have no label, as OpenJPEG writes it', async () => {
    const shown = async (...headers) => pixelAt(await (await open(jp2(flat(0, 255, 255, 0), headers))).read(), 0, 0);
    expect(await shown(colorBox(0))).toEqual(await shown(colorBox(SPACE.cmyk)));
    expect(await shown(colorBox(0), box('cdef', ...[1, 3, 1, 0].map(u16)))).toEqual([0, 255, 255, 0]);
  });
});
