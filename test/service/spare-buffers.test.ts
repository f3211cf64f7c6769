import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { borrow, giveBack } from '../../src/support/spare-buffers.js';
import { tempDir } from '../support/files.js';
import { patternImage } from '../support/pixels.js';
import { startServer } from '../support/server.js';
import { advertisedTiles } from '../support/tiles.js';

test('a buffer is lent again only after it is given back, and to one borrower', () => {
  const first = borrow(5000);
  expect(first).toHaveLength(5000);
  expect(borrow(5000).buffer === first.buffer).toBe(false);
  giveBack([first.subarray(0, 10), first.subarray(10)]);
  expect([borrow(6000), borrow(6000)].map(({ buffer }) => buffer === first.buffer)).toEqual([true, false]);
});

test('a buffer that was not borrowed is never lent', () => {
  const own = Buffer.alloc(8192);
  giveBack([own]);
  expect(borrow(8192).buffer === own.buffer).toBe(false);
});

test('a spare buffer is let go once nobody has wanted it for a while, and one in use is kept', async () => {
  vi.resetModules();
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const pool = await import('../../src/support/spare-buffers.js');
  const [busy, idle] = [pool.borrow(5000), pool.borrow(3e6)];
  pool.giveBack([busy, idle]);
  for (let second = 0; second < 10; second++) {
    vi.advanceTimersByTime(1000);
    pool.giveBack([pool.borrow(5000)]);
  }
  expect([pool.borrow(5000).buffer === busy.buffer, pool.borrow(3e6).buffer === idle.buffer]).toEqual([true, false]);
});

describe('replies made from borrowed buffers', () => {
  const folder = tempDir();
  const expected = new Map();
  let server;

  beforeAll(async () => {
    server = await startServer(folder, { 'cache.server.variant.enabled': false, 'cache.pyramid.enabled': false });
    for (const [seed, compression] of ['jpeg', 'deflate', 'lzw', 'none'].entries()) {
      const base = `/iiif/3/${compression}.tif`;
      await patternImage(1101, 779, seed)
        .tiff({ tile: true, pyramid: true, tileWidth: 256, tileHeight: 256, compression, quality: 89 })
        .toFile(join(folder, `${compression}.tif`));
      const tiles = [256, 512].flatMap((width) =>
        advertisedTiles({ width: 1101, height: 779, tiles: [{ width, scaleFactors: [1, 2] }] }),
      );
      const others = ['33,70,900,600/400,/0/default.jpg', '0,0,256,256/max/90/default.png'];
      for (const path of [...tiles.map((tile) => tile.path), ...others]) {
        const { status, body } = await server.get(`${base}/${path}`);
        expect(status).toBe(200);
        expected.set(`${base}/${path}`, body);
      }
    }
  });

  async function askAllAtOnce() {
    const paths = [...expected.keys()];
    const replies = await Promise.all(paths.map((path) => server.get(path)));
    expect(paths.filter((path, index) => !replies[index].body.equals(expected.get(path)))).toEqual([]);
  }

  test('are the same at once as one by one', askAllAtOnce);

  test('stay whole while they wait for a client that does not read', async () => {
    const tiles = [...expected.keys()].filter((path) => /jpeg\.tif\/\d+,\d+,256,256\/256,/.test(path));
    const paths = Array(150).fill(tiles).flat();
    const ending = (index) => (index === paths.length - 1 ? 'Connection: close\r\n' : '');
    const socket = connect(Number(new URL(server.url).port), '127.0.0.1').pause();
    socket.write(
      paths.map((path, index) => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n${ending(index)}\r\n`).join(''),
    );
    await setTimeout(100);
    await askAllAtOnce();

    let rest = Buffer.concat(await socket.toArray());
    for (const path of paths) {
      const body = expected.get(path);
      rest = rest.subarray(rest.indexOf('\r\n\r\n') + 4);
      expect(rest.subarray(0, body.length).equals(body), path).toBe(true);
      rest = rest.subarray(body.length);
    }
    expect(rest).toHaveLength(0);
  });
});
