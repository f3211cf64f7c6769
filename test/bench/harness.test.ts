import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import sharp from 'sharp';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { drive, driveBuiltIn } from '../../bench/lib/load.js';
import { drawPicture } from '../../bench/lib/picture.js';
import { sharesOf } from '../../bench/lib/profile.js';
import { checkPlace, publish } from '../../bench/lib/publish.js';
import { formatTable, median, percentile, sum } from '../../bench/lib/report.js';
import { pathsOf, regionRequests, restyled, shuffled, tileRequests, tilesOfLevel } from '../../bench/lib/requests.js';
import { checkPicture } from '../../bench/lib/verify.js';
import { startSlowOrigin } from '../../bench/servers/slow-origin.js';
import { tempDir } from '../support/files.js';

const image = { id: 'a.tif', width: 1024, height: 640, reference: join(tempDir(), 'a.tif') };
beforeAll(async () => (await drawPicture(image, [])).tiff({ compression: 'none' }).toFile(image.reference));

test('tiles cover every level once', () => {
  const requests = tileRequests(image, 256);
  expect(requests).toHaveLength(12 + 4 + 1);
  expect(sum(requests.map(({ region }) => region.width * region.height))).toBe(3 * 1024 * 640);
  expect(requests[11].path).toBe('/iiif/3/a.tif/768,512,256,128/256,/0/default.jpg');
  expect(requests[16].path).toBe('/iiif/3/a.tif/full/256,/0/default.jpg');
});

test('a view is covered by the tiles that it meets, and no others', () => {
  const tiles = tilesOfLevel(image, { width: 256, height: 256 }, 1, { left: 255, top: 256, width: 257, height: 256 });
  expect(tiles.map(({ region }) => [region.left, region.top])).toEqual([
    [0, 256],
    [256, 256],
  ]);
});

test('regions lie inside the image and are never enlarged', () => {
  for (const { region } of regionRequests(image, 200)) {
    expect(region.width).toBeGreaterThanOrEqual(800);
    expect(region.left + region.width).toBeLessThanOrEqual(1024);
    expect(region.top + region.height).toBeLessThanOrEqual(640);
  }
});

test('a shuffle keeps every request and depends only on its seed', () => {
  const paths = pathsOf(tileRequests(image, 256));
  expect(shuffled(paths, 1)).toEqual(shuffled(paths, 1));
  expect(shuffled(paths, 1)).not.toEqual(shuffled(paths, 2));
  expect(shuffled(paths, 1).sort()).toEqual(paths.toSorted());
});

test('figures are summarised and laid out', () => {
  expect([median([30, 4, 100]), median([1, 2, 4, 10])]).toEqual([30, 3]);
  expect(percentile([...Array(200).keys()], 0.99)).toBe(197);
  expect(formatTable([{ Name: 'a', N: 0 }])).toBe('| Name | N   |\n| ---- | --- |\n| a    | 0   |');
});

test("a profile's samples are shared out by where they were taken", () => {
  const report = `# Overhead  Samples  Shared Object  Symbol
    30.00%  6  libturbojpeg.so.0  [.] decode_mcu
    10.00%  2  [JIT] tid 7        [.] JS:wasm-function[2]-2-turbofan
    20.00%  4  [JIT] tid 7        [.] JS:*pass file:///srv/dist/src/codec/jpeg/stored/walk.js:58:9
     5.00%  1  [kernel.kallsyms]  [k] clear_page_rep
    10.00%  2  node               [.] v8::internal::ConcurrentMarking::RunMajor
    25.00%  5  [JIT] tid 7        [.] JS:*walk file:///srv/dist/src/render/walk.js:10:27`;
  expect(sharesOf(report)).toEqual({ codecs: 0.4, own: 0.2, system: 0.05, engine: 0.1, rest: 0.25 });
});

describe('publishing', () => {
  const block = (suite, text) => `<!-- bench ${suite} -->\n\n${text}\n\n<!-- end of bench ${suite} -->`;
  const docsWith = (page) => {
    const docs = tempDir();
    mkdirSync(join(docs, 'images'));
    writeFileSync(join(docs, 'performance.md'), page);
    return docs;
  };

  test("replaces one suite's results, and leaves the rest of the page", () => {
    const docs = docsWith(`Above\n${block('a', 'old')}\nBetween\n${block('b', 'other')}\n`);
    publish(docs, 'a', ['costs $& more', 'second']);
    expect(readFileSync(join(docs, 'performance.md'), 'utf8')).toBe(
      `Above\n${block('a', 'costs $& more\n\nsecond')}\nBetween\n${block('b', 'other')}\n`,
    );
    expect(() => checkPlace(docs, 'c')).toThrow(/no place for "c"/);
  });

  test('draws each ratio to scale, and a loss in another colour', async () => {
    const docs = docsWith(block('a', ''));
    const bars = [
      { name: 'Won <&>', ratio: 2, target: 3 },
      { name: 'Lost', ratio: 0.5, target: 3 },
    ];
    publish(docs, 'a', [], { title: 'Rates', bars });
    expect(readFileSync(join(docs, 'performance.md'), 'utf8')).toContain('![Rates](images/bench-a.svg)');
    const pixels = await sharp(join(docs, 'images/bench-a.svg')).removeAlpha().raw().toBuffer();
    const areas = { '1f6fb2': 0, d9730d: 0 };
    for (let at = 0; at < pixels.length; at += 3) areas[pixels.toString('hex', at, at + 3)]++;
    expect(areas['1f6fb2'] / areas.d9730d).toBeCloseTo(4, 0);
  });

  test.each(['machine', 'first-view', 'iipimage', 'limits', 'start', 'overload', 'soak'])(
    'has a place for %s',
    (suite) => {
      expect(() => checkPlace('docs', suite)).not.toThrow();
    },
  );
});

describe('the check of a reply', () => {
  const request = tileRequests(image, 256)[5];
  const tile = (change) => sharp(image.reference).extract({ ...request.region, ...change });

  test('passes the right picture', async () => {
    expect(await checkPicture(await tile().jpeg().toBuffer(), image, request)).toBeGreaterThan(30);
  });

  test.each([
    [{ gray: true }, '/0/gray.jpg', (picture) => picture.greyscale()],
    [{ degrees: 90 }, '/90/default.jpg', (picture) => picture.rotate(90)],
    [{ mirror: true }, '/!0/default.jpg', (picture) => picture.flop()],
  ])('tells a tile with %j from a plain one', async (style, ending, change) => {
    const styled = restyled(request, style);
    const plain = await tile().png().toBuffer();
    expect(styled.path.endsWith(ending)).toBe(true);
    expect(await checkPicture(await change(sharp(plain)).jpeg().toBuffer(), image, styled)).toBeGreaterThan(30);
    await expect(checkPicture(plain, image, styled)).rejects.toThrow(/not the right picture/);
  });

  test.each([
    ['blank', () => tile().linear(0, 128), /not the right picture/],
    ['misplaced', () => tile({ left: 272 }), /not the right picture/],
    ['of the wrong size', () => tile().resize(250), /250x250/],
  ])('fails one that is %s', async (_, make, message) => {
    await expect(checkPicture(await make().jpeg().toBuffer(), image, request)).rejects.toThrow(message);
  });
});

test('the load clients count replies and errors', async () => {
  const http = createServer((request, response) =>
    response.writeHead(request.url === '/good' ? 200 : 500).end('12345'),
  );
  await once(http.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => http.close().closeAllConnections());
  const server = { url: `http://127.0.0.1:${http.address().port}` };
  expect(await driveBuiltIn(server, ['/good', '/bad', '/good'])).toMatchObject({ replies: 3, errors: 1, bytes: 15 });
  const { replies, errors } = await drive(server, ['/bad'], 1);
  expect(errors).toBe(replies);
});

test('the slow origin serves and counts ranges', async () => {
  const file = readFileSync(image.reference);
  const origin = await startSlowOrigin({ ...image, path: image.reference, bytes: file.length }, 1);
  onTestFinished(origin.stop);
  const read = async (range) =>
    Buffer.from(await (await fetch(`${origin.url}/a.tif`, { headers: { range } })).arrayBuffer());
  expect(await read('bytes=10-19')).toEqual(file.subarray(10, 20));
  expect(await read('bytes=-5')).toEqual(file.subarray(-5));
  expect(origin.take()).toEqual({ reads: 2, bytes: 15 });
});
