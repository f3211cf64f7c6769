import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { plain } from '../../plugins/presentation/documents.js';
import { tempDir } from '../../support/files.js';
import { pixelAt, shown } from '../../support/pixels.js';
import { startServer } from '../../support/server.js';

const folder = tempDir();
await plain({ r: 64, g: 100, b: 200 }, 200, 150).toFile(join(folder, 'a.png'));
const server = await startServer(folder, { max_pixels: 30_000 });
const PATH = '/iiif/3/a.png/0,0,20,20/10,10/0/default.png';
const pixelOf = async (reply) => pixelAt(await shown(reply.body), 5, 5);

describe('tone arguments', () => {
  it.each([
    ['bands=3,2,1', [200, 100, 64], '?bands=3,2,1'],
    ['invert=true&window=100.0,200', [255, 255, 0], '?window=100,200&invert=true'],
    ['gamma=2&bands=1', [128, 128, 128], '?bands=1&gamma=2'],
    ['gamma=1&invert=false&time=nonsense', [64, 100, 200], ''],
  ])('?%s changes the picture, and the canonical link gives the same', async (query, pixel, canonical) => {
    const reply = await server.get(`${PATH}?${query}`);
    expect(await pixelOf(reply)).toEqual(pixel);
    expect(reply.headers.link).toContain(`<${server.url}${PATH}${canonical}>;rel="canonical"`);
    expect((await server.get(PATH + canonical)).headers.etag).toBe(reply.headers.etag);
  });

  it('are refused if malformed, and ignored when they are switched off', async () => {
    const reply = await server.get(`${PATH}?window=9,1`);
    expect([reply.status, reply.text()]).toEqual([400, expect.stringContaining('"9,1" of window')]);
    const off = await startServer(folder, { 'processor.allow_tone_arguments': false });
    expect(await pixelOf(await off.get(`${PATH}?invert=true&window=9,1`))).toEqual([64, 100, 200]);
  });
});

it('does not shrink an image to make room for its rotation', async () => {
  const [largest, stated] = await Promise.all(
    ['max', '200,150'].map((size) => server.get(`/iiif/3/a.png/full/${size}/45/default.png`)),
  );
  expect(largest.body.equals(stated.body)).toBe(true);
  expect((await shown(largest.body)).width).toBeGreaterThanOrEqual(247);
  expect((await server.get('/iiif/3/a.png/full/^3000,10/45/default.png')).status).toBe(400);
});
