import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { dirname, join } from 'node:path';
import sharp from 'sharp';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { drive, driveBuiltIn } from '../../bench/lib/load.js';
import { drawPicture } from '../../bench/lib/picture.js';
import { checkPlace, publish } from '../../bench/lib/publish.js';
import { formatTable, median, percentile, sum } from '../../bench/lib/report.js';
import { pathsOf, regionRequests, restyled, shuffled, tileRequests, tilesOfLevel } from '../../bench/lib/requests.js';
import { checkPicture } from '../../bench/lib/verify.js';
import { miradorVisit, randomTiles, replayedVisit } from '../../bench/lib/viewers.js';
import { makeVisit } from '../../bench/lib/visit.js';
import { roundTripsBefore, startSlowStore } from '../../bench/servers/slow-store.js';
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
  expect(formatTable([{ Name: 'a', N: 0 }])).toBe('| Name | N |\n|---|---|\n| a | 0 |');
});

describe('visits', () => {
  const large = { id: 'b.tif', width: 7995, height: 9747 };

  test('Mirador asks for each tile once, from the coarse levels on, and rounds edge tiles up', () => {
    const tails = miradorVisit(large, 256).map(({ tail }) => tail.replace('/0/default.jpg', ''));
    expect(tails.slice(0, 4)).toEqual(['full/,120', 'info.json', 'full/125,', '0,0,7995,8192/250,']);
    expect(tails).toContain('6144,4096,1851,2048/232,');
    expect(tails).toContain('5888,6144,256,256/256,');
    expect(new Set(tails).size).toBe(tails.length);
  });

  test('random tiles lie on the grid of their level, and round edge tiles down', () => {
    const requests = randomTiles(large, 256);
    expect(requests.map(({ tail }) => tail)).toContain('0,0,7995,9747/!124,152/0/default.jpg');
    for (const { region, size } of requests) {
      const span = 256 * 2 ** Math.round(Math.log2(region.width / size.width));
      expect([region.left % span, region.top % span]).toEqual([0, 0]);
    }
  });

  test('a replay takes the visit that fits the image, from URLs or paths', () => {
    const list = join(tempDir(), 'urls.txt');
    const lines = [
      'too-large.tif/8192,0,256,256/256,/0/default.jpg',
      'small.tif/0,0,256,256/256,/0/default.jpg',
      'https://example.org/iiif/3/x.tif/info.json',
      '/x.tif/6144,8192,1851,1555/!231,256/0/default.jpg',
      'x.tif/square/max/90/gray.png',
    ];
    writeFileSync(list, lines.join('\r\n'));
    expect(replayedVisit(large, list).map(({ size }) => size)).toEqual([
      undefined,
      { width: 231, height: 194 },
      undefined,
    ]);
    expect(() => replayedVisit({ width: 100, height: 100 }, list)).toThrow(/no visit that fits/);
  });

  test('tiles wait for the info.json before them, and a failure ends the visit', async () => {
    const events = [];
    const http = createServer(({ url }, response) => {
      const name = url.split('/').at(-1);
      events.push(name);
      if (name !== 'info.json') return response.writeHead(name === 'bad' ? 500 : 200).end(name);
      setTimeout(() => response.end(String(events.push('answered'))), 30);
    });
    await once(http.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => http.close().closeAllConnections());
    const server = { name: 'Mock', url: `http://127.0.0.1:${http.address().port}` };
    const { replies } = await makeVisit(server, large, [{ tail: 'info.json' }, { tail: 'tile' }]);
    expect(events).toEqual(['info.json', 'answered', 'tile']);
    expect(String(replies[1].body)).toBe('tile');
    await expect(makeVisit(server, large, [{ tail: 'bad' }])).rejects.toThrow(/Mock: .* 500/);
  });
});

describe('publishing', () => {
  const block = (suite, text) => `<!-- bench ${suite} -->\n\n${text}\n\n<!-- end of bench ${suite} -->`;

  test("replaces one suite's results, and leaves the rest of the page", () => {
    const page = join(tempDir(), 'page.md');
    writeFileSync(page, `Above\n${block('a', 'old')}\nBetween\n${block('b', 'other')}\n`);
    publish(page, 'a', ['costs $& more', 'second']);
    expect(readFileSync(page, 'utf8')).toBe(
      `Above\n${block('a', 'costs $& more\n\nsecond')}\nBetween\n${block('b', 'other')}\n`,
    );
    expect(() => checkPlace(page, 'c')).toThrow(/no place for "c"/);
  });

  test.each([
    ...['machine', 'visits', 'floods', 'memory'].map((suite) => ['docs/performance.md', suite]),
    ...['decoder-memory', 'crawler', 'search'].map((suite) => ['docs/reference/capacity.md', suite]),
    ['README.md', 'visits'],
  ])('%s has a place for %s', (page, suite) => {
    expect(() => checkPlace(page, suite)).not.toThrow();
  });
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

test('the slow store serves and counts ranges', async () => {
  const file = readFileSync(image.reference);
  const store = await startSlowStore(dirname(image.reference), 1);
  onTestFinished(store.stop);
  const read = async (range) =>
    Buffer.from(await (await fetch(`${store.url}/images/a.tif`, { headers: { range } })).arrayBuffer());
  expect(await read('bytes=10-19')).toEqual(file.subarray(10, 20));
  expect(await read('bytes=-5')).toEqual(file.subarray(-5));
  expect(store.take().map(({ bytes }) => bytes)).toEqual([10, 5]);
});

test('reads that overlap count as one round trip', () => {
  const reads = [0, 31, 32, 70, 110].map((askedAt) => ({ askedAt, answeredAt: askedAt + 30 }));
  expect(roundTripsBefore(reads, 105)).toBe(3);
});
