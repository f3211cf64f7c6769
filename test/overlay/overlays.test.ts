import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import fc from 'fast-check';
import sharp from 'sharp';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { Config } from '../../src/config/config.js';
import { overlayKeys } from '../../src/config/keys/overlay.js';
import { OVERLAY_POSITIONS } from '../../src/operation/overlay.js';
import { Overlays } from '../../src/overlay/overlays.js';
import { tempDir } from '../support/files.js';
import { pixelAt } from '../support/pixels.js';
import { basicOverlays, marks } from './drawing.js';

const block = (background, width = 20, height = 10) => sharp({ create: { width, height, channels: 4, background } });
const RED = await block('red').png().toBuffer();
const BLUE = await block('blue').png().toBuffer();
const FAILED = { code: 'OVERLAY_FAILED' };

function fileOf(bytes) {
  const path = join(tempDir(), 'my mark.PNG');
  writeFileSync(path, bytes);
  return path;
}

const later = () => vi.setSystemTime(Date.now() + 61_000);
afterEach(() => vi.useRealTimers());

describe('BasicStrategy', () => {
  test('keeps to its thresholds, and follows the configuration', () => {
    const { overlays, config } = basicOverlays({
      image: '/a.png',
      output_width_threshold: 40,
      output_height_threshold: 30,
    });
    const at = (width, height) => overlays.basic({ width, height });
    expect([at(39, 30), at(40, 29), at(40, 30)?.image]).toEqual([undefined, undefined, '/a.png']);
    config.update({ 'overlays.BasicStrategy.type': 'string', 'overlays.BasicStrategy.string': ' ' });
    expect(() => at(40, 30)).toThrow('overlays.BasicStrategy.string is not set');
    config.update({ 'overlays.BasicStrategy.string': 'a\\nb' });
    expect(at(40, 30).string).toBe('a\nb');
    config.update({ 'overlays.BasicStrategy.enabled': false });
    expect(at(40, 30)).toBeUndefined();
  });

  test('gives way to the delegate', () => {
    const config = Config.from({
      'delegate.enabled': true,
      'delegate.pathname': 'delegates.ts',
      'overlays.strategy': 'ScriptStrategy',
      'overlays.BasicStrategy.enabled': true,
    });
    expect(new Overlays({ config, log: console }).basic({ width: 999, height: 999 })).toBeUndefined();
  });

  test('reads every position, in any spelling', () => {
    const { parse } = overlayKeys['overlays.BasicStrategy.position'];
    expect(OVERLAY_POSITIONS.map(parse)).toEqual(OVERLAY_POSITIONS);
    expect(['RIGHT_BOTTOM', 'centre-left', ' Top ', 'top bottom'].map(parse)).toEqual([
      'bottom right',
      'left center',
      'top center',
      undefined,
    ]);
  });
});

describe('placing', () => {
  const image = fileOf(RED);

  test.each([
    ['top left', 5, 5],
    ['top center', 40, 5],
    ['top right', 75, 5],
    ['left center', 5, 25],
    ['center', 40, 25],
    ['right center', 75, 25],
    ['bottom left', 5, 45],
    ['bottom center', 40, 45],
    ['bottom right', 75, 45],
  ])('%s', async (position, x, y) => {
    const pixels = await basicOverlays({ image, position, inset: 5 }).draw(100, 60);
    expect(marks(pixels)).toEqual({ x, y, width: 20, height: 10, count: 200 });
    expect(pixelAt(pixels, x, y)).toEqual([255, 0, 0, 255]);
  });

  test('scaled fits the picture inside the inset, also on a very large image', async () => {
    const { draw } = basicOverlays({ image, position: 'scaled', inset: 10 });
    expect(marks(await draw(100, 100))).toMatchObject({ x: 10, y: 30, width: 80, height: 40 });
    const large = await draw(3020, 1600);
    expect([49, 50, 1549, 1550].map((y) => pixelAt(large, 10, y)[0])).toEqual([128, 255, 255, 128]);
  });

  test('repeat tiles from the top left corner', async () => {
    const dot = await block('red', 2, 2).extend({ right: 8, bottom: 8, background: '#0000' }).png().toBuffer();
    const pixels = await basicOverlays({ image: fileOf(dot), position: 'repeat' }).draw(35, 25);
    expect(marks(pixels)).toEqual({ x: 0, y: 0, width: 32, height: 22, count: 4 * 3 * 4 });
  });

  test('marks an image of any size, whatever the inset', async () => {
    const side = fc.integer({ min: 1, max: 40 });
    const marked = async (position, inset, width, height) =>
      marks(await basicOverlays({ image, position, inset }).draw(width, height)).count > 0;
    await fc.assert(fc.asyncProperty(fc.constantFrom(...OVERLAY_POSITIONS), fc.nat(100), side, side, marked), {
      seed: 6,
    });
  });
});

describe('pictures', () => {
  test.each([
    ['translucent', () => block('#ff000080').png(), [191, 63, 63]],
    ['grey', () => block('white').removeAlpha().toColourspace('b-w').png(), [255, 255, 255]],
    ['16-bit', () => block('#c83200').toColourspace('rgb16').png(), [200, 50, 0]],
    ['palette', () => block('blue').gif(), [0, 0, 255]],
    ['wide-gamut', () => block('#c83232').withIccProfile('p3').png(), [200, 50, 50]],
  ])('may be %s', async (_, make, colour) => {
    const image = pathToFileURL(fileOf(await make().toBuffer())).href;
    const pixel = pixelAt(await basicOverlays({ image, position: 'center' }).draw(40, 40), 20, 20);
    for (const [i, value] of colour.entries()) expect(Math.abs(pixel[i] - value)).toBeLessThan(3);
  });

  test('follow their file, and fail without naming it once it is damaged or gone', async () => {
    const image = fileOf(RED);
    const { overlays, draw } = basicOverlays({ image, inset: 0 });
    const pin = () => overlays.pin(overlays.basic({ width: 1, height: 1 }));
    const first = await pin();
    writeFileSync(image, Buffer.concat([BLUE, Buffer.alloc(9)]));
    later();
    expect((await pin()).version).not.toBe(first.version);
    expect(pixelAt(await draw(20, 10), 0, 0)).toEqual([0, 0, 255, 255]);
    for (const spoil of [() => writeFileSync(image, RED.subarray(0, 60)), () => rmSync(image)]) {
      spoil();
      later();
      await expect(pin()).rejects.toMatchObject({ ...FAILED, message: "The overlay's picture could not be read." });
    }
  });

  async function origin(handle) {
    const server = createServer(handle).listen(0, '127.0.0.1');
    await once(server, 'listening');
    onTestFinished(() => {
      server.closeAllConnections();
      server.close();
    });
    return `127.0.0.1:${server.address().port}`;
  }

  test('are fetched once, revalidated, and kept through an outage', async () => {
    const seen = [];
    let [status, body] = [200, RED];
    const host = await origin((request, response) => {
      seen.push([request.headers.authorization, request.headers['if-none-match']]);
      response.writeHead(status, { etag: '"1"' }).end(body);
    });
    const { draw, log } = basicOverlays({ image: `http://me:p%40ss@${host}/mark?token=secret` });
    const corner = async () => pixelAt(await draw(20, 10), 0, 0).slice(0, 3);
    await Promise.all([corner(), corner()]);
    await corner();
    expect(seen).toEqual([[`Basic ${btoa('me:p@ss')}`, undefined]]);
    for (status of [304, 503]) {
      later();
      expect(await corner()).toEqual([255, 0, 0]);
    }
    expect(seen.map(([, etag]) => etag)).toEqual([undefined, '"1"', '"1"']);
    expect(log.messages('warn')).toEqual([expect.stringContaining(`http://${host}/mark: its server answered 503`)]);
    [status, body] = [200, BLUE];
    later();
    expect(await corner()).toEqual([0, 0, 255]);
    status = 404;
    later();
    await expect(corner()).rejects.toMatchObject(FAILED);
  });

  test.each([
    ['a page', (_, response) => response.end('<html></html>'), /unsupported|corrupt/],
    ['too many bytes', (_, response) => response.write(Buffer.alloc(21 * 2 ** 20)), /larger than 20 MB/],
    [
      'too many pixels',
      async (_, response) => response.end(await block('red', 5000, 4000).jpeg().toBuffer()),
      /pixel limit/,
    ],
    ['a dropped connection', (request) => request.socket.destroy(), /closed|reset/i],
  ])('fail on %s', async (_, handle, reason) => {
    const { draw } = basicOverlays({ image: `http://${await origin(handle)}/` });
    await expect(draw(9, 9)).rejects.toMatchObject({ ...FAILED, cause: { message: expect.stringMatching(reason) } });
  });
});
