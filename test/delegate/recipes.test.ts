import { createHmac } from 'node:crypto';
import { join } from 'node:path';
import sharp from 'sharp';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parse } from 'yaml';
import { delegateAt, expectPicture, folderOf, JPEG_PYRAMID, pictureIn } from '../service/support.js';
import { patternImage, pixelAt } from '../support/pixels.js';
import { startServer } from '../support/server.js';
import { blocksIn, projectFile, typeErrorsIn } from './pages.js';
import { writeFiles } from './scripts.js';

const RECIPES = projectFile('docs/how-to/delegate-recipes.md');
const [PORTED] = blocksIn(projectFile('docs/how-to/port-a-ruby-delegate.md'), 'ts');
const SAMPLE = projectFile('delegates.ts.sample');

const picture = () => patternImage(1280, 512);
const folder = await folderOf({
  'letter.tif': picture().tiff(JPEG_PYRAMID).toBuffer(),
  'staff-1.jpg': patternImage(64, 64)
    .withExif({ IFD0: { Copyright: 'The Library' } })
    .jpeg()
    .toBuffer(),
});
const TILE = '0,0,256,256/max/0/default.jpg';
const corner = () => picture().extract({ left: 0, top: 0, width: 256, height: 256 });

/** Gives a function that asks IIIF 3, or another version, of a server with this script and the files beside it. */
async function serve(script, settings = {}, files = {}) {
  const server = await startServer(undefined, {
    'source.FilesystemSource.BasicLookupStrategy.path_prefix': `${folder}/`,
    trusted_proxies: ['127.0.0.1'],
    ...delegateAt(writeFiles({ 'delegates.ts': script, ...files })),
    ...settings,
  });
  expect(server.logged.filter((line) => /warn/i.test(line))).toEqual([]);
  return (path, headers = {}, version = 3) => server.get(`/iiif/${version}/${path}`, { headers });
}

const tried = [];
function recipe(heading, check, files = {}) {
  tried.push(heading);
  test(heading, async () => {
    vi.stubEnv('IMAGE_TOKEN_KEY', 'sesame');
    onTestFinished(() => void vi.unstubAllEnvs());
    const section = RECIPES.split('\n## ').find((text) => text.startsWith(heading));
    await check(await serve(blocksIn(section, 'ts')[0], parse(blocksIn(section, 'yaml')[0] ?? '{}'), files));
  });
}

const path = join(folder, 'letter.tif');
recipe(
  'Look images up in a catalogue',
  async (ask) => {
    await expectPicture(await ask(`ms-1/${TILE}`), corner());
    for (const id of ['ms-2', 'letter.tif', 'constructor']) expect((await ask(`${id}/${TILE}`)).status).toBe(404);
  },
  { 'catalogue.json': JSON.stringify({ 'ms-1': { path, published: true }, 'ms-2': { path, published: false } }) },
);

recipe('Check a token', async (ask) => {
  const sign = (id, seconds) => {
    const expiry = Math.round(Date.now() / 1000) + seconds;
    return `${expiry}.${createHmac('sha256', 'sesame').update(`${expiry}:${id}`).digest('hex')}`;
  };
  expect((await ask('letter.tif/info.json', { authorization: `Bearer ${sign('letter.tif', 600)}` })).status).toBe(200);
  await expectPicture(await ask(`letter.tif/${TILE}`, { cookie: `a=b; token=${sign('letter.tif', 600)}` }), corner());
  for (const token of ['', 'nonsense', sign('letter.tif', -5), sign('other.tif', 600)]) {
    const reply = await ask(`letter.tif/${TILE}`, { cookie: `token=${token}` });
    expect(reply).toMatchObject({ status: 401, headers: { 'www-authenticate': 'Bearer realm="images"' } });
  }
});

recipe('Give the public a low resolution', async (ask) => {
  await expectPicture(await ask(`letter.tif/${TILE}`, { 'x-forwarded-for': '192.0.2.9' }), corner());
  for (const id of ['letter.tif', 'letter.tif;2:3', 'letter.tif;100:201']) {
    const { status, headers } = await ask(`${id}/${TILE}`, { 'x-forwarded-for': '2001:db8::1' });
    expect([status, new URL(headers.location).pathname]).toEqual([302, `/iiif/3/letter.tif;1:2/${TILE}`]);
  }
  await expectPicture(await ask('letter.tif;1:2/full/max/0/default.jpg'), picture().resize(640));
  expect((await ask('staff-1.jpg/info.json')).json().width).toBe(64);
});

recipe(
  'Watermark large images',
  async (ask) => {
    expect(pixelAt(await pictureIn(await ask('letter.tif/full/max/0/default.png')), 1255, 487)).toEqual([255, 0, 0]);
    expect((await ask(`letter.tif/${TILE}`)).route).toBe('stored-tile');
  },
  {
    'logo.png': await sharp({ create: { width: 9, height: 9, channels: 3, background: 'red' } })
      .png()
      .toBuffer(),
  },
);

recipe('Hide parts of a page', async (ask) => {
  for (const id of ['letter.tif', 'letter.tif;1']) {
    const { data } = await pictureIn(await ask(`${id}/100,200,400,50/max/0/default.png`));
    expect(new Set(data)).toEqual(new Set([0]));
  }
});

recipe('Put the embedded copyright in info.json', async (ask) => {
  expect((await ask('staff-1.jpg/info.json', {}, 2)).json().attribution).toBe('The Library');
  expect((await ask('letter.tif/info.json', {}, 2)).json()).not.toHaveProperty('attribution');
});

test('every recipe is tried above', () => {
  expect(RECIPES.match(/(?<=^## ).*/gm)).toEqual(tried);
});

test('the ported Ruby delegate', async () => {
  const ask = await serve(PORTED);
  expect(await ask('staff-1.jpg/info.json')).toMatchObject({
    status: 302,
    headers: { location: 'https://example.org/login' },
  });
  expect((await ask('staff-1.jpg/info.json', { 'X-Role': 'staff' })).json().rights).toContain('rightsstatements');
});

test('the sample', async () => {
  const ask = await serve(SAMPLE.replace('/srv/images', folder), {
    'source.FilesystemSource.lookup_strategy': 'DelegateLookupStrategy',
    'overlays.strategy': 'DelegateStrategy',
  });
  await expectPicture(await ask(`letter.tif/${TILE}`), corner());
  expect(
    [await ask('letter.tif/info.json'), await ask('.%2Fletter.tif/info.json')].map(({ status }) => status),
  ).toEqual([200, 404]);
});

test("all of them agree with the package's types", () => {
  expect(typeErrorsIn([SAMPLE, PORTED, ...blocksIn(RECIPES, 'ts')])).toBe('');
});
