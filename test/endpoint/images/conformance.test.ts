import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { tempDir } from '../../support/files.js';
import { patternImage, psnr, shown } from '../../support/pixels.js';
import { startServer } from '../../support/server.js';

const folder = tempDir();
const STAMP = new Date('2020-05-05T10:00:00.500Z');
await patternImage(64, 48).toFile(join(folder, 'a.png'));
await patternImage(64, 48).toFile(join(folder, 'future.png'));
await patternImage(64, 48).toColourspace('b-w').toFile(join(folder, 'grey.png'));
utimesSync(join(folder, 'a.png'), STAMP, STAMP);
utimesSync(join(folder, 'future.png'), new Date('2099-01-01'), new Date('2099-01-01'));
const server = await startServer(folder, { max_pixels: 0, max_scale: 0, 'endpoint.iiif.1.enabled': true });

const PATHS = ['/iiif/3/@/info.json', '/iiif/2/@/full/32,/0/default.jpg', '/dzi/@.dzi', '/dzi/@_files/6/0_0.jpg'];

describe.each(PATHS)('%s', (template) => {
  const statusWith = async (headers) => (await server.get(template.replace('@', 'a.png'), { headers })).status;

  it('obeys If-Match, which compares strongly and comes first', async () => {
    const { etag } = (await server.get(template.replace('@', 'a.png'))).headers;
    for (const [tags, status] of [
      [etag, 200],
      [`"x", ${etag}`, 200],
      ['*', 200],
      ['"x"', 412],
      [`W/${etag}`, 412],
    ]) {
      expect(await statusWith({ 'if-match': tags }), tags).toBe(status);
    }
    expect(await statusWith({ 'if-match': '"x"', 'if-none-match': etag })).toBe(412);
    expect(await statusWith({ 'if-match': etag, 'if-none-match': etag })).toBe(304);
    expect(await statusWith({ 'if-match': etag, 'if-unmodified-since': new Date(0).toUTCString() })).toBe(200);
  });

  it.each([
    ['Tue, 05 May 2020 10:00:00 GMT', 200],
    ['Tue, 05 May 2020 09:59:59 GMT', 412],
    ['Tuesday, 05-May-20 09:59:59 GMT', 412],
    ['Tue May  5 09:59:59 2020', 412],
    ['1', 200],
  ])('answers If-Unmodified-Since: %s with %i', async (date, status) => {
    expect(await statusWith({ 'if-unmodified-since': date })).toBe(status);
  });

  it('puts a missing image before a precondition', async () => {
    expect((await server.get(template.replace('@', 'none.png'), { headers: { 'if-match': '"x"' } })).status).toBe(404);
  });

  it('never dates a file after the reply', async () => {
    const { headers } = await server.get(template.replace('@', 'future.png'));
    expect(headers['last-modified']).toBe(headers.date);
  });
});

describe('info.json', () => {
  it('states a limit beside sizeUpscaling', async () => {
    const info = (await server.get('/iiif/3/a.png/info.json')).json();
    expect(info).toMatchObject({ maxWidth: 65_500, extraFeatures: expect.arrayContaining(['sizeUpscaling']) });
  });

  it('offers no colour for a grey source, but serves it', async () => {
    const qualitiesOf = async (name) => {
      const [one, two, three] = await Promise.all([1, 2, 3].map((n) => server.get(`/iiif/${n}/${name}/info.json`)));
      return [one.json().qualities, two.json().profile[1].qualities, three.json().extraQualities];
    };
    for (const listed of await qualitiesOf('a.png')) expect(listed).toContain('color');
    for (const listed of await qualitiesOf('grey.png')) expect(listed).not.toContain('color');
    const { body } = await server.get('/iiif/3/grey.png/full/max/0/color.png');
    expect(psnr(await shown(body), await shown(join(folder, 'grey.png')))).toBe(Infinity);
  });

  it.each([
    ['application/json;q=0.5, */*', 'application/json'],
    ['application/json;q=0.5, application/*', 'application/json'],
    ['application/ld+json;q=0, */*', 'application/json'],
    ['application/json;q=0.5, application/ld+json', 'application/ld+json'],
  ])('answers Accept: %s with %s in version 2', async (accept, type) => {
    const { headers } = await server.get('/iiif/2/a.png/info.json', { headers: { accept } });
    expect(headers['content-type'].split(';')[0]).toBe(type);
  });
});
