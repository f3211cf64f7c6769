import { afterAll, beforeEach, expect, it, onTestFinished } from 'vitest';
import { openService } from '../../src/app/open-service.js';
import { Config } from '../../src/config/config.js';
import { crop } from '../../src/operation/index.js';
import { Session } from '../../src/service/session.js';
import { tempDir } from '../support/files.js';
import { startHttpOrigin } from '../support/http-origin.js';
import { recordingLog } from '../support/log.js';
import { patternImage, pixelsOf, psnr, shown } from '../support/pixels.js';
import { codeOf } from './support.js';

const origin = await startHttpOrigin();
afterAll(() => origin.close());
beforeEach(() => void origin.requests.splice(0));

const PYRAMID = { tile: true, pyramid: true, compression: 'jpeg', quality: 90 };
const pyramid = (width, height, seed) => patternImage(width, height, seed).tiff(PYRAMID).toBuffer();

/** Requests as an endpoint makes them, for images at the origin. */
async function serve(settings) {
  const own = {
    temp_pathname: tempDir(),
    'cache.pyramid.enabled': false,
    'source.HTTPSource.chunking.chunk_size': '16K',
  };
  const config = Config.from({ ...origin.sourceSettings(), ...own, ...settings });
  const service = await openService({ config, log: recordingLog(), plugins: [] });
  onTestFinished(() => service.close());
  const session = () => new Session(service, { caller: {} });
  return {
    size: async (identifier) => (await session().describe({ identifier })).size,
    /** Checks a tile against the picture that the origin should hold. */
    async expectTile(identifier, left, top, picture) {
      const operations = () => [crop.pixels(left, top, 256, 256)];
      const encoder = service.codecs.encoderFor('jpg');
      const { delivery } = await session().variant({ meta: { identifier }, encoder, operations });
      const expected = await pixelsOf(picture.extract({ left, top, width: 256, height: 256 }));
      expect(psnr(await shown(delivery.body), expected)).toBeGreaterThan(33);
    },
  };
}

it('serves a tile of a remote pyramid from a part of its bytes, whatever its name and type claim', async () => {
  const bytes = await pyramid(3072, 2048);
  origin.put('wrong.png', bytes, 'image/jpeg');
  await (await serve()).expectTile('wrong.png', 1024, 512, patternImage(3072, 2048));
  const lengths = origin.requests.slice(1).map(({ headers }) => headers.range.match(/\d+/g).reduce((a, b) => b - a));
  expect(lengths.reduce((a, b) => a + b)).toBeLessThan(bytes.length / 4);
});

it('serves the new image when one is replaced between two tiles', async () => {
  origin.put('recropped.tif', await pyramid(2048, 1536, 0));
  const { size, expectTile } = await serve();
  await expectTile('recropped.tif', 0, 0, patternImage(2048, 1536, 0));
  origin.put('recropped.tif', await pyramid(1536, 1280, 1));
  await expectTile('recropped.tif', 1024, 768, patternImage(1536, 1280, 1));
  await expectTile('recropped.tif', 0, 0, patternImage(1536, 1280, 1));
  expect(await size('recropped.tif')).toEqual({ width: 1536, height: 1280 });
});

it('does not hold on to an error page that came in place of an image', async () => {
  origin.put('late.tif', Buffer.from('<html><h1>Try again later</h1></html>'), 'text/html');
  const { size, expectTile } = await serve();
  expect(await codeOf(size('late.tif'))).toBe('SOURCE_UNSUPPORTED');
  origin.put('late.tif', await pyramid(512, 512));
  await expectTile('late.tif', 256, 0, patternImage(512, 512));
});

it('downloads a flat image once for all of its tiles', async () => {
  origin.put('flat.png', await patternImage(1024, 768).png().toBuffer());
  const { expectTile } = await serve({ 'source.revalidate_seconds': 0 });
  const tile = (left, top) => expectTile('flat.png', left, top, patternImage(1024, 768));
  await Promise.all([0, 256, 512, 768].map((left) => tile(left, 0)));
  await tile(256, 512);
  expect(origin.requests.filter(({ method, headers }) => method === 'GET' && !headers.range)).toHaveLength(1);
});
