import { expect, test } from 'vitest';
import { folderOf } from '../../service/support.js';
import { patternImage } from '../../support/pixels.js';
import { startServer } from '../../support/server.js';

const folder = await folderOf({ 'a.png': patternImage(20, 10).png().toBuffer() });
const endpoints = (app) => {
  app.get('/iiif/3/:id/notes', async ({ params }) => `notes on ${params.id}`);
  app.get('/iiif/3/about', async () => 'about');
  app.get('/*', async () => 'anything else');
};
const plugins = [{ name: 'neighbour', description: '', endpoints }];
const server = await startServer(folder, { base_uri: 'http://images.example/base' }, { plugins });

test.each(['', '/base'])("a plugin's routes and the server's own share a path under '%s'", async (base) => {
  const texts = ['/iiif/3/a.png/notes', '/iiif/3/about?x=1', '/other'].map(async (path) =>
    (await server.get(base + path)).text(),
  );
  expect(await Promise.all(texts)).toEqual(['notes on a.png', 'about', 'anything else']);
  expect((await server.get(`${base}/iiif/3/a.png/info.json`)).json()).toMatchObject({ width: 20, height: 10 });
  expect((await server.get(`${base}/health`)).json().color).toBe('GREEN');
});

test.each(['GET', 'POST'])("a plugin cannot take %s at one of the server's own paths", async (method) => {
  const endpoints = (app) => void app.route({ method, url: '/configuration', handler: async () => 'mine' });
  const starting = startServer(folder, {}, { plugins: [{ name: 'rival', description: '', endpoints }] });
  await expect(starting).rejects.toThrow(/"\/configuration"/);
});

test("a load balancer's OPTIONS * is answered", async () => {
  const reply = await server.get('*', { method: 'OPTIONS' });
  expect([reply.status, reply.headers.allow]).toEqual([204, 'GET,HEAD,OPTIONS']);
});

test.each(['/iiif/3/a%zz/info.json', '/iiif/3/a.png/full/max/0/default.jpg%', '/other%ff'])(
  '%s is refused as bad percent-encoding',
  async (path) => {
    const reply = await server.get(path);
    expect([reply.status, reply.text()]).toEqual([400, expect.stringContaining('percent-encoded')]);
  },
);
