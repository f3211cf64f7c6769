import { expect, it } from 'vitest';
import { pattern } from '../../support/pixels.js';
import { memoryReader } from '../../support/reader.js';
import { describeEngines, worstError } from './engines.js';
import { assemble, box, colorBox, componentsOf, encode, join, jp2, markerAt, segment, u16, u32 } from './write.js';

const picture = pattern(96, 80);
const plain = encode(picture);
const tiled = (tlm) => assemble({ ...picture, components: componentsOf(picture), tile: 64, tlm });
const SIZ = { width: 8, height: 12, tileWidth: 24, tileHeight: 28, depth: 42 };

function patched(bytes, ...changes) {
  const copy = Buffer.from(bytes);
  for (const [at, values] of changes) copy.set(values, at);
  return copy;
}

/** A sound grey file of any size, all of whose packets are empty. */
function empty(side, levels, precinctSize) {
  const sizes = Array(precinctSize ? levels + 1 : 0).fill(precinctSize);
  const packets = (levels + 1) * Math.ceil(side / 32_768) ** 2;
  return join(
    u16(0xff4f),
    segment(0xff51, u16(0), ...[side, side, 0, 0, side, side, 0, 0].map(u32), u16(1), [7, 1, 1]),
    segment(0xff52, [precinctSize ? 1 : 0, 0], u16(1), [0, levels, 4, 4, 0, 1], sizes),
    segment(0xff5c, Array(2 + 3 * levels).fill(0x40)),
    segment(0xff90, u16(0), u32(14 + packets), [0, 1]),
    u16(0xff93),
    Array(packets).fill(0x80),
    u16(0xffd9),
  );
}

describeEngines((open, engine) => {
  const decode = async (bytes, region) => (await open(bytes)).read(region);
  const refused = (bytes, code, message, region) =>
    expect(decode(bytes, region)).rejects.toMatchObject({ code, message: expect.stringMatching(message) });

  it.each([
    ['a JP2', jp2(plain)],
    ['a codestream', plain],
    ['a codestream that states no length', patched(plain, [markerAt(plain, 0xff90) + 6, u32(0)])],
    ['tile-parts', tiled(false)],
    ['listed tile-parts', jp2(tiled(true))],
  ])('refuses %s cut anywhere, or filled up with zeros', async (_, bytes) => {
    expect(worstError(await decode(bytes), picture)).toBe(0);
    const lastPart = bytes.lastIndexOf(u32(0xff90000a));
    const ends = Array.from({ length: 40 }, (_, index) => 12 + Math.floor(((bytes.length - 90) * index) / 40));
    for (const end of [...ends, lastPart]) {
      await refused(bytes.subarray(0, end), 'SOURCE_CORRUPT', /truncated|no codestream/);
      await refused(Buffer.from(bytes).fill(0, end), 'SOURCE_CORRUPT', /JPEG 2000 file/);
    }
    await refused(bytes.subarray(0, -3), 'SOURCE_CORRUPT', /truncated/);
  });

  it('refuses a tile whose data is zeros, or absent, rather than show grey', async () => {
    const data = markerAt(plain, 0xff93) + 2;
    await refused(Buffer.from(plain).fill(0, data, plain.length - 2), 'SOURCE_CORRUPT', /zeros stand where/);
    const hollow = patched(join(plain.subarray(0, data), u16(0xffd9)), [data - 8, u32(14)]);
    await refused(hollow, 'SOURCE_CORRUPT', /no data/);
    await refused(patched(plain, [SIZ.width, u32(192)]), 'SOURCE_CORRUPT', /tile is missing/);
  });

  it('serves files with harmless faults', async () => {
    const wrapped = jp2(plain);
    const listed = tiled(true);
    const start = markerAt(plain, 0xff90);
    for (const bytes of [
      plain.subarray(0, -2),
      join(plain, 'stray bytes'),
      join(wrapped, 'stray bytes'),
      patched(wrapped, [wrapped.indexOf('jp2c') - 4, u32(wrapped.length)]),
      patched(wrapped, [wrapped.indexOf('jp2c') - 4, u32(0)]),
      patched(listed, [markerAt(listed, 0xff55) + 8, u32(99)]),
      join(plain.subarray(0, start), u16(0xff30), plain.subarray(start)),
    ]) {
      expect(worstError(await decode(bytes), picture)).toBe(0);
    }
  });

  it('recovers from a failure of any one read', async () => {
    const bytes = tiled(false);
    const { reader: counted, read } = await open(bytes);
    await read();
    for (let failing = 0; failing < counted.reads.length; failing++) {
      const reader = memoryReader(bytes);
      const sound = reader.read;
      let reads = 0;
      reader.read = (...range) => (reads++ === failing ? Promise.reject(new Error('reset')) : sound(...range));
      const opened = await open(bytes, reader).catch(() => open(bytes, reader));
      expect(worstError(await opened.read().catch(() => opened.read()), picture)).toBe(0);
    }
  });

  it('refuses what is past a limit, or of a kind that it cannot read', async () => {
    const corner = { x: 0, y: 0, width: 8, height: 8 };
    await refused(empty(20_000_000, 0).subarray(0, 4096), 'SOURCE_TOO_LARGE', /limits are/);
    await refused(empty(60_000, 5), 'SOURCE_TOO_LARGE', /limit of 2 GB/);
    await refused(empty(60_000, 5, 0x22), 'SOURCE_TOO_LARGE', /precincts/, corner);
    await refused(patched(plain, [SIZ.width, u32(99_999)], [SIZ.tileWidth, u32(1)]), 'SOURCE_CORRUPT', /tile grid/);
    await refused(jp2(plain, Array(10_001).fill(box('free'))), 'SOURCE_TOO_LARGE', /10000 boxes/);
    await refused(patched(plain, [SIZ.depth, [23]]), 'SOURCE_UNSUPPORTED', /24 bits/);
    await refused(jp2(plain, [colorBox(13)]), 'SOURCE_UNSUPPORTED', /YCCK/);
  });

  it('reads a corner of a 100,000 pixel square, or names the library that can', async () => {
    const region = { x: 99_990, y: 99_990, width: 10, height: 10 };
    const deep = empty(100_000, 10);
    expect((await decode(deep, region)).data).toEqual(Buffer.alloc(100, 128));
    // With a region of interest, WebAssembly would have to decode all that the coarsest blocks span.
    const start = markerAt(deep, 0xff90);
    const bytes = join(deep.subarray(0, start), segment(0xff5e, [0, 0, 4]), deep.subarray(start));
    if (engine === 'wasm') await refused(bytes, 'SOURCE_TOO_LARGE', /Install libopenjp2/, region);
    else expect((await decode(bytes, region)).data).toEqual(Buffer.alloc(100, 128));
  });
});
