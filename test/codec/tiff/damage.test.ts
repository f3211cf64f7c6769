import { deflateSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { intersect, wholeRegion } from '../../../src/image/index.js';
import { CasabaError } from '../../../src/support/errors.js';
import { patternImage } from '../../support/pixels.js';
import { pictureOf, profileNamed } from '../decoding.js';
import { decoded, openTiff, requestFor } from './reading.js';
import { CODECS, flatImage, imageOf, tiffOf } from './write.js';

const small = (options) => imageOf({ width: 40, height: 24, rows: 8, ...options });
const withTags = (tags) => tiffOf([small({ tags })]);
const fault = (code, message) => ({ code, message: expect.stringMatching(message) });

test.each([
  ['a loop', tiffOf([small(), small()], { loop: true }), 'SOURCE_CORRUPT', /loop/],
  ['a SubIFD that is its parent', withTags({ 330: 8 + 40 * 24 * 3 }), 'SOURCE_CORRUPT', /loop/],
  ['no width', withTags({ 256: 0 }), 'SOURCE_CORRUPT', /size/],
  ['too many pixels', withTags({ 256: 2e6, 257: 2e6 }), 'SOURCE_TOO_LARGE', /limits/],
  ['more strips than it lists', withTags({ 257: 1e6 }), 'SOURCE_CORRUPT', /lists 3 of its 125000 strips/],
  ['too many samples', withTags({ 277: 60_000 }), 'SOURCE_TOO_LARGE', /samples/],
  ['too many tags', Buffer.from('II*\0\x08\0\0\0\xff\xff', 'latin1'), 'SOURCE_TOO_LARGE', /tags/],
  ['an unknown compression', withTags({ 259: 34712 }), 'SOURCE_UNSUPPORTED', /JPEG 2000/],
  ['no directory', withTags({}).subarray(0, 2000), 'SOURCE_CORRUPT', /truncated/],
])('a file with %s is refused from its header', async (_, bytes, code, message) => {
  await expect(openTiff(bytes)).rejects.toMatchObject(fault(code, message));
});

test('a strip beyond the end of the file is reported as truncation', async () => {
  await expect(decoded(withTags({ 273: [8, 968, 1e6] }))).rejects.toMatchObject(fault('SOURCE_CORRUPT', /truncated/));
});

describe.each(['deflate', 'lzw', 'packbits', 'zstd'])('%s', (codec) => {
  const compress = CODECS[codec][1];
  const damages = [
    ['cut short', (chunk) => chunk.subarray(0, chunk.length >> 1)],
    ['sound but too short', () => compress(Buffer.alloc(100, 9))],
  ];

  test.each(damages)('a strip that is %s is an error, not blank rows', async (_, damage) => {
    const image = small({ codec });
    image.chunks[1] = damage(image.chunks[1]);
    await expect(decoded(tiffOf([image]))).rejects.toMatchObject({ code: 'SOURCE_CORRUPT' });
  });

  test.each([undefined, 64])('so it is in an image large enough to stream, with tiles of %s', async (tile) => {
    const image = flatImage(3000, 2000, 7, { codec, tile, rows: 2 });
    image.chunks[5] = damages[0][1](image.chunks[5]);
    await expect(pictureOf(tiffOf([image])).then(() => 'shown')).rejects.toMatchObject({ code: 'SOURCE_CORRUPT' });
  });

  test('a few bytes that claim to be a huge tile are refused unread', async () => {
    const image = small({ codec, samples: 1, tile: 48, tags: { 322: 40_000, 323: 40_000 } });
    await expect(decoded(tiffOf([image]))).rejects.toMatchObject(fault('SOURCE_CORRUPT', /too few pixels/));
  });
});

test('a tile that inflates to far more than its size is refused', async () => {
  const image = small({ codec: 'deflate' });
  image.chunks[0] = deflateSync(Buffer.alloc(20_000_000));
  await expect(decoded(tiffOf([image]))).rejects.toMatchObject({ code: 'SOURCE_CORRUPT' });
});

test('a file with changed or missing bytes gives pixels of the right size or a named fault', async () => {
  const written = (image, options) => image.tiff({ tileWidth: 16, tileHeight: 16, ...options }).toBuffer();
  const files = [
    tiffOf([{ ...small({ tile: 16, codec: 'deflate', predictor: 2 }), children: [small({ width: 20, height: 12 })] }]),
    tiffOf([small({ codec: 'zstd', bits: 32, float: true, predictor: 3, samples: 1 })], { big: true }),
    tiffOf([small({ planar: true, bits: 12, samples: 4 }), small()], { littleEndian: false }),
    tiffOf([small({ codec: 'lzw', samples: 1, bits: 2, tags: { 262: 3, 320: Array(12).fill(999) } })]),
    withTags({ 262: 6, 530: [2, 2], 532: [0, 255, 128, 255, 128, 255], 34675: await profileNamed('p3') }),
    await written(patternImage(40, 24), { compression: 'jpeg', tile: true, pyramid: true }),
    await written(patternImage(40, 24).toColourspace('b-w'), { compression: 'ccittfax4', bitdepth: 1 }),
  ];
  const change = fc.tuple(fc.boolean(), fc.nat(), fc.oneof(fc.nat(17), fc.nat(255), fc.constant(255)));
  const trial = fc.tuple(fc.nat(files.length - 1), fc.array(change, { minLength: 1, maxLength: 4 }), fc.nat(9999));
  let shown = 0;
  const holds = async ([index, changes, cut]) => {
    const bytes = Buffer.from(files[index]);
    const directory = bytes[0] === 0x4d ? bytes.readUInt32BE(4) : bytes.readUInt32LE(bytes[2] === 43 ? 8 : 4);
    for (const [anywhere, at, value] of changes) bytes[(anywhere ? at : directory + (at % 260)) % bytes.length] = value;
    try {
      const { decoder, page } = await openTiff(cut % 10 === 1 ? bytes.subarray(0, cut % bytes.length) : bytes);
      await decoder.readMetadata(0);
      const region = intersect(wholeRegion(page.size), { x: 0, y: 0, width: 64, height: 64 });
      const { pixels, area } = await decoder.decode(requestFor(region, cut % 3 ? region : { width: 1, height: 1 }));
      if (pixels.data) expect(pixels.data.length).toBe(area.width * area.height * pixels.channels);
      shown++;
    } catch (error) {
      if (!(error instanceof CasabaError && error.code.startsWith('SOURCE_'))) throw error;
    }
  };
  await fc.assert(fc.asyncProperty(trial, holds), { seed: 7, numRuns: 1500 });
  expect(shown).toBeGreaterThan(200);
});
