import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parseManifestYml } from '../../../plugins/presentation/book/manifest-yml.js';
import { imagesBelow } from '../../../src/service/listing/folders.js';
import { startServer } from '../../support/server.js';
import { BASE, BOOK, bodyOf, folderOf, labelsOf, ON, parsed, plain, put, textOf } from './documents.js';
import { alto, follow, linesOf, mets, PAGE, pageXml, pdfWith } from './ocr.js';

const [tiff, jpeg] = await Promise.all(['tiff', 'jpeg'].map((type) => plain('white', 400, 600)[type]().toBuffer()));
const issuePage = (stem) => ({
  master: `./${stem}.tif`,
  service: `./${stem}.jpg`,
  pdf: `./${stem}.pdf`,
  ocr: `./${stem}.xml`,
});
const issueFiles = (stem, text) => ({
  [`issue/${stem}.tif`]: tiff,
  [`issue/${stem}.jpg`]: jpeg,
  [`issue/${stem}.pdf`]: pdfWith('layer'),
  [`issue/${stem}.xml`]: alto(text),
});
const MODS = `<mods><titleInfo type="uniform"><title>Other</title></titleInfo><titleInfo><nonSort>The</nonSort><title>Herbal</title></titleInfo>
  <name><namePart type="given">Ann</namePart><namePart type="family">Roe</namePart></name>
  <originInfo><dateCaptured>2020</dateCaptured><publisher>Scans Ltd</publisher></originInfo>
  <originInfo><dateIssued>1784</dateIssued><publisher>&lt;b&gt;Hart&lt;/b&gt;</publisher></originInfo>
  <accessCondition x:href="https://creativecommons.org/publicdomain/mark/1.0/deed.de"/></mods>`;
const folder = folderOf({
  ...issueFiles('0007', 'second'),
  ...issueFiles('0009', 'first'),
  'issue/target.tif': tiff,
  'issue/1910010101.xml': mets(
    [
      ['1', issuePage('0009')],
      ['2', issuePage('0007')],
    ],
    { label: 'The Call, 1910-01-02', record: '<dc:date>1910-01-02</dc:date><dc:creator>Call Co.</dc:creator>' },
  ),
  'herbal/mets.xml': mets(
    [
      ['i', { THUMBS: 'thumbs/a.tif', DEFAULT: 'file:///srv/goobi/12/scans/a%20one.png', GT: 'text\\A.xml' }],
      ['ii', { DEFAULT: 'scans/gone.png' }],
      [' - ', { DEFAULT: 'scans/b.jp2', FULLTEXT: 'https://vendor.invalid/ocr/text/B.xml' }],
      ['4', { DEFAULT: '../issue/0007.tif', FULLTEXT: '/../issue/0007.xml' }],
    ],
    {
      record: MODS,
      logical: '<m:div ID="L1" LABEL="Roots"><m:div ID="L2" TYPE="title_page"/></m:div>',
      links: '<m:smLink x:from="L1" x:to="P1"/><m:smLink x:from="L1" x:to="P3"/><m:smLink x:from="L2" x:to="P1"/>',
    },
  ),
  'herbal/thumbs/a.tif': tiff,
  'herbal/scans/a one.png': PAGE,
  'herbal/scans/b.png': PAGE,
  'herbal/text/A.xml': pageXml('mandrake'),
  'herbal/text/B.xml': alto('henbane'),
  'vol;1/a.png': PAGE,
  'vol/b.png': PAGE,
  'ruined/a.png': 'not an image',
  'broken/mets.xml': mets([['x', { DEFAULT: 'a.png' }]]).slice(0, -40),
  'broken/a.png': PAGE,
  'shelf/a.pdf': BOOK,
  'shelf/b.pdf': BOOK,
  'own/1.png': PAGE,
  'own/2.png': PAGE,
  'own/colour chart (1).png': PAGE,
});
const server = await startServer(folder, ON);

async function read(id, kind = 'manifest') {
  const reply = await server.get(`${BASE}/${encodeURIComponent(id)}/${kind}`);
  expect(reply.status, reply.text()).toBe(200);
  return kind === 'book' ? reply.json() : parsed(reply.json());
}
const fileOf = (canvas) => bodyOf(canvas).service && decodeURIComponent(bodyOf(canvas).service[0].id.split('/').at(-1));
const fieldsOf = ({ metadata }) => Object.fromEntries(metadata.map((pair) => [textOf(pair), pair.value.none.join()]));

describe('a delivery with METS', () => {
  it('is one book, in which files that share a stem are one page with its text and downloads', async () => {
    const manifest = await read('issue');
    expect([textOf(manifest), manifest.navDate]).toEqual(['The Call, 1910-01-02', '1910-01-02T00:00:00Z']);
    expect(fieldsOf(manifest)).toEqual({ Creator: 'Call Co.', Date: '1910-01-02' });
    expect([labelsOf(manifest), manifest.items.map(fileOf)]).toEqual([
      ['1', '2'],
      ['issue/0009.tif', 'issue/0007.tif'],
    ]);
    const [first] = manifest.items;
    expect(await linesOf(server, first)).toEqual([['first', '10,20,50,20']]);
    const [pdf, picture] = await Promise.all(first.rendering.map(({ id }) => follow(server, id)));
    expect([pdf.body.equals(pdfWith('layer')), picture.headers['content-type']]).toEqual([true, 'image/jpeg']);
  });

  it('takes files from sub-folders but from nowhere else, and keeps the places of missing pages', async () => {
    const manifest = await read('herbal');
    expect(manifest.items.map(fileOf)).toEqual(['herbal/scans/a one.png', undefined, 'herbal/scans/b.png', undefined]);
    expect([textOf(manifest), ...labelsOf(manifest)]).toEqual(['The Herbal', 'i', 'ii', '[3]', '4']);
    expect(fieldsOf(manifest)).toEqual({ Creator: 'Roe, Ann', Date: '1784', Publisher: '\u2060<b>Hart</b>' });
    expect(manifest.rights).toBe('http://creativecommons.org/publicdomain/mark/1.0/');
    const [one, , three] = manifest.items.map(({ id }) => ({ id }));
    expect(manifest.structures).toMatchObject([
      { label: { none: ['Roots'] }, items: [{ label: { none: ['Title page'] }, items: [one] }, three] },
    ]);
    expect((await server.get(`${BASE}/herbal/text`)).text()).toBe('mandrake\n\f\fhenbane\n\f');
    await expect.poll(() => server.logged.join()).toMatch(/herbal\/mets.xml: The METS names .*scans\/gone.png/);
  });

  it('is one titled entry in collections', async () => {
    const { items } = (await server.get(`${BASE}/collection`)).json();
    expect(items.map((item) => `${textOf(item)} ${item.type}`)).toEqual(
      expect.arrayContaining(['The Herbal Manifest', 'The Call, 1910-01-02 Manifest', 'ruined Manifest']),
    );
    expect(labelsOf(await read('herbal', 'collection'))).not.toContain('scans');
  });

  it('is shown by its names if the METS is damaged, which is logged', async () => {
    expect(labelsOf(await read('broken'))).toEqual(['a']);
    await expect.poll(() => server.logged.join()).toMatch('broken/mets.xml is not used: it is cut short');
  });
});

it.each([
  ['issue/0007.jpg', 'issue', 1],
  ['herbal/scans/b.png', 'herbal', 2],
  ['shelf/b.pdf;2', 'shelf/b.pdf', 1],
  ['issue/target.tif', 'issue/target.tif', 0],
])('%s is told to belong to %s', async (id, book, place) => {
  const manifest = await read(book);
  expect(await read(id, 'book')).toEqual({ manifest: manifest.id, canvas: manifest.items[place].id });
});

it('a folder may have a name that looks like a page of another', async () => {
  expect([labelsOf(await read('vol;1')), labelsOf(await read('vol'))]).toEqual([['a'], ['b']]);
});

it('folders that all link to each other are each walked once', async () => {
  const names = [...'abcdefg'];
  const top = folderOf(Object.fromEntries(names.map((name) => [`${name}/note.md`, ''])));
  for (const from of names) for (const to of names) symlinkSync(`../${to}`, join(top, from, to));
  const own = await startServer(top, ON);
  let entered = 0;
  for await (const _ of imagesBelow(own.service, '', () => entered++));
  expect(entered).toBeLessThan(100);
  expect((await own.get(`${BASE}/collection`)).json().items).toEqual([]);
});

describe('manifest.yml', () => {
  it('has dates, links, structures and exclusions, and passes over blank values', async () => {
    const lines = [
      'label: { es-419: Hierbas, en: }',
      'summary:',
      'metadata: { Date: , Place: Lima }',
      'rights: https://creativecommons.org/licenses/by/4.0/deed.en',
      'navDate: 1586-03',
      'homepage: https://example.org/a b',
      'rendering: [EPUB: https://example.org/a.epub]',
      'exclude: "colour chart (*).png"',
      'structures: [{ label: All, page: 1.png, structures: [End: 2.tif] }]',
    ];
    put(folder, { 'own/manifest.yml': lines.join('\n') });
    const manifest = await read('own');
    expect([manifest.label, manifest.summary, fieldsOf(manifest), labelsOf(manifest)]).toEqual([
      { 'es-419': ['Hierbas'] },
      undefined,
      { Place: 'Lima' },
      ['1', '2'],
    ]);
    expect(manifest).toMatchObject({
      rights: 'http://creativecommons.org/licenses/by/4.0/',
      navDate: '1586-03-01T00:00:00Z',
      homepage: [{ id: 'https://example.org/a%20b', type: 'Text', format: 'text/html' }],
      structures: [{ items: [{ id: manifest.items[0].id }, { items: [{ id: manifest.items[1].id }] }] }],
    });
    expect(manifest.rendering.at(-1)).toMatchObject({ label: { none: ['EPUB'] }, format: 'application/epub+zip' });
  });

  it('wins over METS', async () => {
    put(folder, {
      'issue/manifest.yml': 'label: Mine\nmetadata: { date: Sunday }\npages: [0007.jpg: Front]\nexclude: ["*.tif"]',
    });
    const manifest = await read('issue');
    expect([textOf(manifest), ...labelsOf(manifest), ...manifest.items.map(fileOf)]).toEqual([
      'Mine',
      'Front',
      '1',
      'issue/0007.jpg',
      'issue/0009.jpg',
    ]);
    expect(fieldsOf(manifest)).toEqual({ date: 'Sunday', Creator: 'Call Co.' });
  });

  it.each(
    [
      [`metadata:\n${Array.from({ length: 60_000 }, (_, at) => `  k${at}: v\n`).join('')}`, 'more than 20000 keys'],
      [`label: ${'['.repeat(900_000)}`, 'more than 32 levels'],
      [`pages:\n${'- '.repeat(400_000)}`, 'more than 32 levels'],
      ['#\n'.repeat(400_000), 'more than 50000 lines'],
    ].map((row) => row.reverse()),
  )('is refused with %s', (message, text) => {
    expect(() => parseManifestYml(text, 'manifest.yml')).toThrow(message);
  });
});
