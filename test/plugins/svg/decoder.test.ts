import { expect, test } from 'vitest';
import plugin from '../../../plugins/svg/index.js';
import { picture, readerAt, registryWith } from '../../codec/decoding.js';
import { tempDir } from '../../support/files.js';
import { patternImage, pixelAt } from '../../support/pixels.js';
import { memoryReader } from '../../support/reader.js';

const ON = { 'decoder.formats': { svg: 'SVGDecoder' } };
const open = (bytes, settings = {}) => registryWith(settings, plugin).open(memoryReader(bytes), 'image');
const svg = (body, side = 40) => `<svg xmlns="http://www.w3.org/2000/svg" width="${side}" height="30">${body}</svg>`;

test.each(['', '\ufeff<?xml version="1.0"?>\r\n<!-- Drawn by hand -->\r\n'])(
  'draws a file that starts %j',
  async (start) => {
    const { decoder } = await open(Buffer.from(start + svg('<rect x="20" width="20" height="30" fill="#0a0"/>')), ON);
    const image = await picture(decoder);
    expect([pixelAt(image, 19, 5), pixelAt(image, 20, 5)]).toEqual([
      [255, 255, 255],
      [0, 170, 0],
    ]);
  },
);

test('does not draw files that lie beside it', async () => {
  const folder = tempDir();
  await patternImage(40, 30).toFile(`${folder}/private.png`);
  const images = ['private.png', `file://${folder}/private.png`].map(
    (href) => `<image href="${href}" width="40" height="30"/>`,
  );
  const { decoder } = await registryWith(ON, plugin).open(
    readerAt(Buffer.from(svg(images.join(''))), 'a.svg', folder),
    'a',
  );
  expect(new Set((await picture(decoder)).data)).toEqual(new Set([255]));
});

test('refuses a drawing past the size limit', async () => {
  await expect(open(Buffer.from(svg('', 50_000)), ON)).rejects.toMatchObject({ code: 'SOURCE_TOO_LARGE' });
});

test('is read only when it is listed, and says so', async () => {
  await expect(open(Buffer.from(svg('')))).rejects.toThrow(/decoder\.formats lists svg: SVGDecoder/);
  expect(registryWith({}, plugin).readableExtensions()).not.toContain('svg');
  expect(registryWith(ON, plugin).readableExtensions()).toContain('svg');
  expect(registryWith(ON, plugin).formatByKey('svg').drawn).toBe(true);
});
