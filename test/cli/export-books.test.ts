import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { BOOK, bodyOf, colorOf, labelsOf, parsed, plain, textOf } from '../plugins/presentation/documents.js';
import { pixelAt, shown } from '../support/pixels.js';
import { startServer } from '../support/server.js';
import { workspace } from './run.js';

const SITE = 'https://example.org/iiif';
const { path, run, list } = await workspace({
  'scans/p1.png': plain('red', 300, 500).png(),
  'scans/p10.png': plain('lime').png(),
  'scans/p2.png': plain('blue').png(),
  'scans/manifest.yml': 'label: Letters\npages: [p10.png]',
  'herbal.pdf': BOOK,
  'bad.yml': 'max_pixels: many',
});

describe('static tile sets', () => {
  it('get manifests whose pictures are all there, unless they are not wanted', async () => {
    const args = ['--out', 'site', '--static', SITE, '--tile-size', '128', '--json'];
    const report = (await run('export', 'scans', 'herbal.pdf', ...args)).json();
    expect(report.counts).toEqual({ written: 6 });
    const file = (url) => readFileSync(path('site', decodeURIComponent(url.slice(SITE.length))));
    const books = await Promise.all(
      report.manifests.map(async ({ url }) => {
        const manifest = parsed(JSON.parse(`${file(url)}`));
        for (const canvas of manifest.items) {
          expect(JSON.parse(`${file(`${bodyOf(canvas).service[0].id}/info.json`)}`).width).toBe(canvas.width);
          expect((await shown(file(canvas.thumbnail[0].id))).width).toBe(canvas.thumbnail[0].width);
        }
        const colors = await Promise.all(manifest.items.map((canvas) => colorOf(file(bodyOf(canvas).id))));
        return [manifest.id, textOf(manifest), labelsOf(manifest).join(), colors.join()];
      }),
    );
    expect(books).toEqual([
      [`${SITE}/manifest.json`, 'Letters', 'p10,p1,p2', '010,100,001'],
      [`${SITE}/herbal/manifest.json`, 'A Herbal', 'i,ii,1', '100,010,001'],
    ]);
    const again = await run('export', 'scans', ...args, '--dry-run', '--force', '--no-manifest');
    expect(again.json().manifests).toBeUndefined();
  });
});

describe('what was plainly meant', () => {
  it('a folder becomes one PDF, in the order and under the title of its manifest.yml', async () => {
    expect((await run('export', 'scans', '--format', 'pdf', '--out', 'one/letters.pdf')).status).toBe(0);
    expect(list('one')).toEqual(['letters.pdf']);
    const server = await startServer(path('one'), { 'endpoint.presentation.enabled': true });
    const manifest = (await server.get('/iiif/presentation/3/letters.pdf/manifest')).json();
    const colorAt = async (canvas) => colorOf((await server.get(new URL(bodyOf(canvas).id).pathname)).body);
    expect([textOf(manifest), ...(await Promise.all(manifest.items.map(colorAt)))]).toEqual([
      'Letters',
      '010',
      '100',
      '001',
    ]);
  });

  it('--out names a file, --quality a JPEG quality, and ;2 a page', async () => {
    const args = ['herbal.pdf;2', '--out', 'two/page.jpg', '--quality', '95', '--invert', '--bands', '2,2,1'];
    expect((await run('export', ...args)).status).toBe(0);
    expect(list('two')).toEqual(['page.jpg']);
    const pixel = pixelAt(await shown(path('two/page.jpg')), 9, 9);
    expect(pixel.map((value) => Math.round(value / 255))).toEqual([0, 0, 1]);
  });

  it('--out stays a folder for the pages of a file of that name', async () => {
    await run('export', 'herbal.pdf', '--out', 'three/herbal.pdf', '--size', '20,');
    expect(list('three')).toEqual([1, 2, 3].map((page) => `herbal.pdf/herbal-00${page}.jpg`));
  });

  it('serve takes a configuration file', async () => {
    expect((await run('serve', 'bad.yml')).stderr).toMatch('bad.yml:1: max_pixels');
  });
});
