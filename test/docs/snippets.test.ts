import { join } from 'node:path';
import { expect, test } from 'vitest';
import { configure } from '../../src/app/configure.js';
import { folderOf, ON } from '../plugins/presentation/documents.js';
import { patternImage } from '../support/pixels.js';
import { startServer } from '../support/server.js';
import { blocksOf, PAGES } from './pages.js';

const PLUGIN = blocksOf('docs/how-to/write-a-plugin.md', 'ts')[0];
const snippets = PAGES.flatMap(({ path }) => blocksOf(path, 'yaml').map((code, at) => [path, at + 1, code]));

test.each(snippets)('%s: configuration %i loads without a warning', async (path, _number, code) => {
  const folder = folderOf({ 'site/config.yml': code, 'site/shards.ts': PLUGIN, 'common.yml': 'max_scale: 1' });
  // The recipes take for granted that the delegate is turned on.
  const settings = path.includes('recipes') ? { 'delegate.enabled': true, 'delegate.pathname': 'delegates.ts' } : {};
  const { warnings } = await configure({ configFile: join(folder, 'site/config.yml'), settings });
  expect(warnings).toEqual([]);
});

test("the example of a manifest.yml gives a book its title and its pages' order", async () => {
  const page = await patternImage(40, 60).tiff().toBuffer();
  const files = Object.fromEntries([1, 2, 3].map((number) => [`atlas/page${number}.tif`, page]));
  const [example] = blocksOf('docs/how-to/books.md', 'yaml manifest');
  const server = await startServer(folderOf({ ...files, 'atlas/manifest.yml': example }), ON);
  const { label, items } = (await server.get('/iiif/presentation/3/atlas/manifest')).json();
  expect([label, ...items.map((canvas) => canvas.label)].map(({ none }) => none[0])).toEqual([
    'Atlas of the Baltic',
    'Title page',
    'page1',
    'page2',
  ]);
});
