import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import sharp from 'sharp';
import { afterAll, describe, expect, test, vi } from 'vitest';
import plugin from '../../../plugins/heif/index.js';
import * as heifPackage from '../../../plugins/heif/package.js';
import { picture, withSecrets } from '../../codec/decoding.js';
import { tempDir } from '../../support/files.js';
import { lacks } from '../../support/lacks.js';
import { pattern, patternImage, pixelsOf, psnr, shown } from '../../support/pixels.js';
import { memoryReader } from '../../support/reader.js';
import { registryFor } from '../heif/registry.js';

const [WIDTH, HEIGHT] = [128, 96];
/** HEVC with half-size colour comes this close to the pattern. A shift, flip or wrong matrix falls far below it. */
const ALIKE = 35;

const registry = registryFor(plugin);
afterAll(() => registry.close());
const open = (bytes) => registry.open(memoryReader(bytes), 'image');
const source = (seed = 0) => patternImage(WIDTH, HEIGHT, seed);

/** Encodes sharp pipelines that end in PNG or JPEG as the pictures of one file. */
async function heic(images, ...flags) {
  const folder = tempDir();
  const inputs = [];
  for (const image of [images].flat()) {
    const { data, info } = await image.toBuffer({ resolveWithObject: true });
    inputs.push(join(folder, `${inputs.length}.${info.format}`));
    writeFileSync(inputs.at(-1), data);
  }
  const output = join(folder, 'out.heic');
  execFileSync('heif-enc', ['-q', '90', '-p', 'preset=ultrafast', ...flags, '-o', output, ...inputs]);
  return readFileSync(output);
}

describe.skipIf(lacks('heif-enc'))('HEIF', () => {
  test('reads each picture as a page, and leaves thumbnails out', async () => {
    const { decoder, info } = await open(await heic([source(0).png(), source(1).png()], '--thumb', '64'));
    expect(info.pages.map(({ size }) => size)).toEqual(Array(2).fill({ width: WIDTH, height: HEIGHT }));
    for (const page of [0, 1])
      expect(psnr(await picture(decoder, { page }), pattern(WIDTH, HEIGHT, page))).toBeGreaterThan(ALIKE);
  });

  test('divides colours that are stored multiplied by their alpha', async () => {
    const background = { r: 40, g: 40, b: 40, alpha: 0.4 };
    const stored = sharp({ create: { width: WIDTH, height: HEIGHT, channels: 4, background } }).png();
    const { decoder } = await open(await heic(stored, '--premultiplied-alpha'));
    // On white, the stored 40 gains the three fifths of 255 that show through.
    expect(Math.abs((await picture(decoder)).data[0] - 193)).toBeLessThan(4);
  });

  test('leaves out a picture that is predicted from another', async () => {
    const bytes = await heic([source(0).png(), source(1).png()]);
    const rref = Buffer.from('\0\0\0\x11rref\0\0\0\0\x01pred', 'latin1');
    const [properties, links, items] = ['ipco', 'ipma', 'iloc'].map((type) => bytes.indexOf(type) - 4);
    let count = 0;
    for (let at = properties + 8; at < links; at += bytes.readUInt32BE(at)) count++;
    // The second picture's last property becomes the new one, marked as essential.
    bytes[links + bytes.readUInt32BE(links) - 1] = 0x80 | (count + 1);
    const grow = (at) => bytes.writeUInt32BE(bytes.readUInt32BE(at) + rref.length, at);
    for (const type of ['meta', 'iprp', 'ipco']) grow(bytes.indexOf(type) - 4);
    // Each item's entry takes 18 bytes, and has its place in the file after the first 4.
    for (const item of [0, 1]) grow(items + 20 + 18 * item);
    const { decoder, info } = await open(Buffer.concat([bytes.subarray(0, links), rref, bytes.subarray(links)]));
    expect(info.pages).toHaveLength(1);
    expect(psnr(await picture(decoder), pattern(WIDTH, HEIGHT))).toBeGreaterThan(ALIKE);
  });

  test.skipIf(lacks('ffmpeg'))('refuses a sequence with no still picture by name', async () => {
    const path = join(tempDir(), 'sequence.mp4');
    const flags =
      '-v error -f lavfi -i color=s=64x64:d=0.1 -c:v libx265 -x265-params log-level=0 -tag:v hvc1 -brand msf1';
    execFileSync('ffmpeg', [...flags.split(' '), path]);
    const sequence = readFileSync(path, 'latin1')
      .replace(/iso2|mp41/, 'hevc')
      .replace(/(hdlr.{8})vide/s, '$1pict');
    await expect(open(Buffer.from(sequence, 'latin1'))).rejects.toMatchObject({
      status: 501,
      message: expect.stringContaining('image sequence'),
    });
  });

  test('gives a region of a picture whose sides are odd', async () => {
    const { decoder } = await open(await heic(patternImage(131, 77).png()));
    const actual = await picture(decoder, { region: { x: 70, y: 30, width: 61, height: 47 } });
    const expected = await pixelsOf(patternImage(131, 77).extract({ left: 70, top: 30, width: 61, height: 47 }));
    expect(psnr(actual, expected)).toBeGreaterThan(ALIKE);
  });

  test('cuts 10 bits to 8', async () => {
    const { decoder, info } = await open(await heic(source().toColourspace('rgb16').png(), '-b', '10'));
    expect(info.pages[0].bitsPerSample).toBe(10);
    expect(psnr(await picture(decoder), pattern(WIDTH, HEIGHT))).toBeGreaterThan(ALIKE);
  });

  test('reads grey', async () => {
    const grey = () => source().toColourspace('b-w').png();
    const { decoder } = await open(await heic(grey()));
    expect(psnr(await picture(decoder), await shown(await grey().toBuffer()))).toBeGreaterThan(ALIKE);
  });

  test('keeps alpha', async () => {
    const faint = () => source().ensureAlpha(0.5).png();
    const { decoder, info } = await open(await heic(faint()));
    expect(info.pages[0].alpha).toBe(true);
    expect(psnr(await picture(decoder), await shown(await faint().toBuffer()))).toBeGreaterThan(ALIKE);
  });

  // Phones record a turn twice: in the container, and in EXIF.
  test.each([1, 2, 3])('turns a picture by %i quarters, and only once', async (quarters) => {
    const stored = await heic(source().withMetadata({ orientation: 6 }).jpeg({ quality: 98 }));
    const { decoder, info } = await open(withProperty(stored, 'irot', [quarters]));
    expect(info.pages[0].orientation).toBe(1);
    expect(psnr(await picture(decoder), await pixelsOf(source().rotate(-90 * quarters)))).toBeGreaterThan(ALIKE);
  });

  test('shows the colours of a profile', async () => {
    const { decoder } = await open(await heic(source().withIccProfile('p3').png()));
    expect(psnr(await picture(decoder), pattern(WIDTH, HEIGHT))).toBeGreaterThan(ALIKE);
  });

  test('shows the colours of a file that names Display P3 by its code', async () => {
    const stored = await heic(source().withIccProfile('p3').png());
    const [primaries, transfer, matrix, fullRange] = [12, 13, 6, 0x80];
    const codes = [...Buffer.from('nclx'), 0, primaries, 0, transfer, 0, matrix, fullRange];
    const { decoder } = await open(withProperty(stored, 'colr', codes));
    expect(psnr(await picture(decoder), pattern(WIDTH, HEIGHT))).toBeGreaterThan(ALIKE);
  });

  test('reads EXIF and XMP', async () => {
    const { decoder } = await open(await heic(withSecrets(source()).jpeg()));
    const { exif, xmpElements } = await decoder.readMetadata(0);
    expect([exif.Artist, xmpElements['dc:source']]).toEqual(['secret artist', 'secret source']);
  });

  test('reads only the start of a large file for its info', async () => {
    const reader = memoryReader(Buffer.concat([await heic(source().png()), freeBox(2_000_000)]));
    const { info } = await registry.open(reader, 'image');
    expect(info.pages[0].size).toEqual({ width: WIDTH, height: HEIGHT });
    expect(reader.bytesRead()).toBeLessThan(300_000);
  });

  test('refuses a truncated file, and reads the next one', async () => {
    const whole = await heic(source().png());
    const cut = open(whole.subarray(0, whole.length - 500)).then(({ decoder }) => picture(decoder));
    await expect(cut).rejects.toMatchObject({ code: 'SOURCE_CORRUPT', message: expect.stringMatching(/truncated/) });
    expect(psnr(await picture((await open(whole)).decoder), pattern(WIDTH, HEIGHT))).toBeGreaterThan(ALIKE);
  });

  test('refuses a picture past the limit before it decodes', async () => {
    const bytes = await heic(source().png());
    const sizeAt = bytes.indexOf('ispe') + 8;
    for (const side of [0, 4]) bytes.writeUInt32BE(20_000, sizeAt + side);
    const estimate = open(bytes).then(({ decoder }) => decoder.estimateMemory({ page: 0 }));
    await expect(estimate).rejects.toMatchObject({ code: 'SOURCE_TOO_LARGE' });
  });

  test('names libheif-js when it is not installed', async () => {
    const bytes = await heic(source().png());
    vi.spyOn(heifPackage, 'findLibheif').mockReturnValueOnce(undefined);
    await expect(registryFor(plugin).open(memoryReader(bytes), 'a.heic')).rejects.toMatchObject({
      code: 'SOURCE_UNSUPPORTED',
      message: expect.stringContaining('npm install libheif-js'),
    });
  });
});

test('leaves AVIF to the built-in decoder', async () => {
  const { info } = await open(await source().avif({ effort: 0 }).toBuffer());
  expect(info.format).toBe('avif');
});

/** heif-enc cannot write every property, so this writes one over the box that holds the file's profile. */
function withProperty(bytes, type, contents) {
  Buffer.concat([Buffer.from(type), Buffer.from(contents)]).copy(bytes, bytes.indexOf('colrprof'));
  return bytes;
}

function freeBox(length) {
  const box = Buffer.alloc(length);
  box.writeUInt32BE(length);
  box.write('free', 4);
  return box;
}
