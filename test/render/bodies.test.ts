import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { FORMATS } from '../../src/index.js';
import { Session } from '../../src/service/session.js';
import { folderOf } from '../service/support.js';
import { tempDir } from '../support/files.js';
import { patternImage, pixelsOf, psnr, shown } from '../support/pixels.js';
import { startServer } from '../support/server.js';

const large = () => patternImage(2100, 2050);
const gray = () => patternImage(1024, 1024).toColourspace('b-w');
const folder = await folderOf({
  'large.tif': large().tiff({ compression: 'none' }).toBuffer(),
  'gray.tif': gray().tiff({ tile: true, pyramid: true, compression: 'deflate' }).toBuffer(),
});

test('a large reply waits for each of its clients, however late they read it, and leaves no file', async () => {
  const temp = tempDir();
  const { service } = await startServer(folder, { temp_pathname: temp, 'cache.pyramid.enabled': false });
  const caller = { clientIp: '127.0.0.1', headers: {}, requestUri: '', localUri: '', resource: 'cli' };
  const request = {
    meta: { identifier: 'large.tif' },
    encoder: service.codecs.encoderFor('jpg'),
    operations: () => [],
  };
  const variants = await Promise.all([1, 2].map(() => new Session(service, { caller }).variant(request)));
  for (const { delivery } of variants) {
    await sleep(1100);
    const body = Buffer.concat(await delivery.body.open().toArray());
    expect(psnr(await shown(body), await pixelsOf(large()))).toBeGreaterThan(33);
  }
  expect(readdirSync(temp)).toEqual([]);
});

test.each([
  ['the pixels that it was lent', () => (raster) => raster.data],
  [
    'one buffer of its own every time',
    (own = Buffer.alloc(256 * 256)) =>
      (raster) =>
        own.fill(raster.data),
  ],
])('what is cached stays right when an encoder returns %s', async (_, make) => {
  const bytesOf = make();
  const encoder = { name: 'Raw', format: FORMATS.bmp, encode: async (raster) => bytesOf(raster) };
  const server = await startServer(folder, {}, { plugins: [{ name: 'raw', description: '', encoders: [encoder] }] });
  for (const route of [expect.not.stringMatching('cache'), 'cache']) {
    for (let tile = 0; tile < 16; tile++) {
      const [left, top] = [256 * (tile % 4), 256 * (tile >> 2)];
      const reply = await server.get(`/iiif/3/gray.tif/${left},${top},256,256/max/0/default.bmp`);
      const { data } = await pixelsOf(gray().extract({ left, top, width: 256, height: 256 }));
      expect([reply.route, reply.body.equals(data)]).toEqual([route, true]);
    }
  }
});
