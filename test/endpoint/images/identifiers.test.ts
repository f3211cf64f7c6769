import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { tempDir } from '../../support/files.js';
import { patternImage, pixelsOf, psnr, shown } from '../../support/pixels.js';
import { startServer } from '../../support/server.js';

const outside = tempDir();
const folder = join(outside, 'images');
const LONG = `${'d'.repeat(200)}/${'f'.repeat(200)}.png`;
const NAMES = [
  'a+b.png',
  'a b.png',
  'a#1?.png',
  '100%.png',
  'a%2Bb.png',
  'möwe 鳥.PNG',
  'x/y/z.png',
  'noextension',
  'wrong.jpg',
  LONG,
];
let server;

beforeAll(async () => {
  for (const [seed, name] of [...NAMES, '../secret.png'].entries()) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), await patternImage(40, 30, seed).png().toBuffer());
  }
  server = await startServer(folder);
});

/** The id of the info.json, having checked that its image is the named file. */
async function idOf(from, path, name) {
  const { id } = (await from.get(`/iiif/3/${path}/info.json`)).json();
  const { body, headers } = await from.get(`${id.slice(from.url.length)}/full/max/0/default.png`);
  expect(psnr(await shown(body), await pixelsOf(patternImage(40, 30, NAMES.indexOf(name))))).toBe(Infinity);
  expect(headers.link).toContain(`<${id}/full/`);
  return id.slice(`${from.url}/iiif/3/`.length);
}

test.each(NAMES)('%s is decoded exactly once', async (name) => {
  expect(await idOf(server, encodeURIComponent(name), name)).toBe(encodeURIComponent(name));
});

test('a raw + is a +, and is escaped in the id', async () => {
  expect(await idOf(server, 'a+b.png', 'a+b.png')).toBe('a%2Bb.png');
});

test.each(['100%.png', '%E0%A4%A', '%FF', 'a%00.png'])('%s gets a 400', async (id) => {
  const { status, headers } = await server.get(`/iiif/3/${id}/info.json`);
  expect([status, headers['access-control-allow-origin']]).toEqual([400, '*']);
});

test.each([
  '..%2Fsecret.png',
  '%2e%2e%2fsecret.png',
  'x%2F..%2F..%2Fsecret.png',
  '..%5Csecret.png',
  '../secret.png',
  'x',
])('%s finds nothing, and shows no path', async (id) => {
  const { status, text } = await server.get(`/iiif/3/${id}/info.json`);
  expect(status).toBe(404);
  expect(text()).not.toContain(outside);
});

test('slash_substitute is kept in ids and redirects', async () => {
  const substituting = await startServer(folder, { slash_substitute: '__' });
  expect(await idOf(substituting, 'x__y__z.png', 'x/y/z.png')).toBe('x__y__z.png');
  const { headers } = await substituting.get('/iiif/3/x__y__z.png;2:4/info.json');
  expect(headers.location).toBe(`${substituting.url}/iiif/3/x__y__z.png;1:2/info.json`);
});

test('unencoded slashes work only when they are turned on', async () => {
  expect((await server.get('/iiif/3/x/y/z.png/info.json')).text()).toMatch(/^404.*%2F/s);
  const lenient = await startServer(folder, { 'endpoint.unencoded_slashes': true });
  expect(await idOf(lenient, 'x/y/z.png', 'x/y/z.png')).toBe('x/y/z.png');
  expect((await lenient.get('/iiif/3/a/b/c/d/e/f.png')).headers.location).toBe(
    `${lenient.url}/iiif/3/a/b/c/d/e/f.png/info.json`,
  );
  expect((await lenient.get('/iiif/3/x/y/z.png/full/max/0/grey.jpg')).text()).toMatch(/^400.*quality/s);
  expect((await lenient.get('/dzi/x/y/z.png_files/6/0_0.jpg')).status).toBe(200);
  expect((await lenient.get('/iiif/3/x/../../secret.png/info.json')).status).toBe(404);
});
