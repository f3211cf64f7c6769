import { readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import sharp from 'sharp';
import { expect, test } from 'vitest';
import { profileNamed } from '../codec/decoding.js';
import { encode, jp2, profileBox } from '../plugins/openjpeg/write.js';
import { tempDir } from '../support/files.js';
import { pattern, patternImage, psnr } from '../support/pixels.js';
import { startServer } from '../support/server.js';
import { eventually, expectPicture, folderOf, pictureIn, usesPyramid } from './support.js';

const picture = (seed = 0) => patternImage(701, 533, seed);
const special = (orientation) => picture().withMetadata({ orientation }).withIccProfile('p3');
const STRIPS = { compression: 'lzw' };
const SOURCES = {
  'plain.jpg': picture().jpeg().toBuffer(),
  'turned.jpg': special(6).jpeg().toBuffer(),
  'cmyk.jpg': picture().withIccProfile('cmyk').toColourspace('cmyk').jpeg().toBuffer(),
  'gray.jpg': picture().toColourspace('b-w').jpeg().toBuffer(),
  'turned.png': special(5).png().toBuffer(),
  'clear.png': picture().ensureAlpha(0.5).png().toBuffer(),
  'deep.png': picture().toColourspace('rgb16').png().toBuffer(),
  'plain.tif': picture().tiff(STRIPS).toBuffer(),
  'turned.tif': special(7).tiff(STRIPS).toBuffer(),
  'profiled.jp2': jp2(encode(pattern(701, 533)), [profileBox(await profileNamed('p3'))]),
};
const folder = await folderOf(SOURCES);
const store = tempDir();
const SETTINGS = {
  'cache.pyramid.pathname': store,
  'cache.pyramid.min_pixels': 0,
  'cache.server.variant.enabled': false,
};
const server = await startServer(folder, SETTINGS);
const tile = (name) => `/iiif/3/${name}/256,256,256,256/max/0/default.jpg`;
const pyramidFiles = () =>
  readdirSync(store, { recursive: true })
    .filter((name) => name.endsWith('.tif'))
    .map((name) => join(store, name));

/** Asks as often as a viewer would, which a crawler's allowance of builds does not limit. */
async function build(name) {
  await Promise.all([1, 2, 3, 4].map(() => server.get(tile(name))));
  await server.service.pyramids.settled();
}

test.each(Object.keys(SOURCES))('%s looks the same before and after its pyramid', async (name) => {
  const ask = (tails) => Promise.all(tails.map((tail) => server.get(`/iiif/3/${name}/${tail}`)));
  const exact = ['info.json', 'full/max/0/default.jpg', '9,9,200,200/100,/0/default.png', 'full/90,/0/default.tif'];
  const alike = ['256,256,256,256/max', '0,0,512,512/256,256', '512,0,512,256/max', 'full/150,'].map(
    (tail) => `${tail}/0/default.jpg`,
  );
  alike.push('30,40,300,200/150,/!90/gray.jpg');
  server.config.update({ 'cache.pyramid.enabled': false });
  const [exactBefore, alikeBefore] = [await ask(exact), await ask(alike)];
  server.config.update({ 'cache.pyramid.enabled': true });
  await build(name);
  const [exactAfter, alikeAfter] = [await ask(exact), await ask(alike)];

  for (const [index, { body, headers }] of exactAfter.entries()) {
    expect([body.equals(exactBefore[index].body), headers.etag], exact[index]).toEqual([
      true,
      exactBefore[index].headers.etag,
    ]);
  }
  expect(alikeAfter.map(usesPyramid)).not.toContain(false);
  expect(alikeAfter.slice(0, 2).map(({ route }) => route)).toEqual(['stored-tile', 'stored-tile']);
  for (const [index, after] of alikeAfter.entries()) {
    const before = alikeBefore[index];
    expect(psnr(await pictureIn(after), await pictureIn(before)), alike[index]).toBeGreaterThan(30);
    const [was, is] = await Promise.all([before, after].map(({ body }) => sharp(body).metadata()));
    expect([is.icc, is.orientation, is.channels], alike[index]).toEqual([was.icc, undefined, was.channels]);
  }
  expect(readFileSync(join(folder, name)).equals(await SOURCES[name])).toBe(true);
});

test('a restarted server uses the pyramid from its first request', async () => {
  await build('plain.jpg');
  const reply = await (await startServer(folder, SETTINGS)).get(tile('plain.jpg'));
  expect([reply.route, usesPyramid(reply)]).toEqual(['stored-tile', true]);
});

test("other formats' decoders and their settings change neither the pyramid nor the ETag", async () => {
  await build('plain.jpg');
  const { etag } = (await server.get(tile('plain.jpg'))).headers;
  const other = await startServer(folder, {
    ...SETTINGS,
    'processor.dpi': 200,
    'decoder.formats': { svg: 'SVGDecoder' },
  });
  const reply = await other.get(tile('plain.jpg'));
  expect([usesPyramid(reply), reply.headers.etag]).toEqual([true, etag]);
});

test('the pyramid follows a replaced source', async () => {
  await server.service.purge();
  for (const seed of [1, 2]) {
    writeFileSync(join(folder, 'changing.jpg'), await picture(seed).jpeg().toBuffer());
    const expected = () => picture(seed).extract({ left: 256, top: 256, width: 256, height: 256 });
    await eventually(async () => usesPyramid(await server.get(tile('changing.jpg')))).toBe(false);
    await build('changing.jpg');
    const reply = await server.get(tile('changing.jpg'));
    await expectPicture(reply, expected());
    expect([usesPyramid(reply), pyramidFiles().length]).toEqual([true, 1]);
  }
});

test.each(
  Object.entries({
    deleted: (path) => rmSync(path),
    'cut short': (path) => truncateSync(path, 1000),
    overwritten: (path) => writeFileSync(path, Buffer.alloc(statSync(path).size)),
  }),
)('a pyramid that is %s costs no request', async (_, damage) => {
  await server.service.purge();
  await build('plain.tif');
  expect(pyramidFiles().map(damage)).toHaveLength(1);
  await expectPicture(
    await server.get(tile('plain.tif')),
    picture().extract({ left: 256, top: 256, width: 256, height: 256 }),
  );
  await expectPicture(await server.get('/iiif/3/plain.tif/full/200,/0/default.jpg'), picture().resize(200), 28);
});

test('a folder that cannot be written costs one warning', async () => {
  const own = await startServer(folder, { ...SETTINGS, 'cache.pyramid.pathname': join(folder, 'plain.jpg', 'below') });
  for (const name of ['plain.jpg', 'plain.tif', 'plain.jpg']) {
    expect((await own.get(tile(name))).status).toBe(200);
    await own.service.pyramids.settled();
  }
  expect(own.logged.filter((line) => /pyramid/i.test(line))).toHaveLength(1);
});
