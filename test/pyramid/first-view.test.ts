import { readdirSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import sharp from 'sharp';
import { expect, test } from 'vitest';
import { expectPicture, folderOf, pictureIn } from '../service/support.js';
import { tempDir } from '../support/files.js';
import { patternImage, psnr } from '../support/pixels.js';
import { startServer } from '../support/server.js';

const picture = () => patternImage(1101, 533);
const special = (orientation) => picture().withMetadata({ orientation }).withIccProfile('p3');
const SOURCES = {
  'plain.jpg': picture().jpeg().toBuffer(),
  'turned.jpg': special(6).jpeg().toBuffer(),
  'cmyk.jpg': picture().withIccProfile('cmyk').toColourspace('cmyk').jpeg().toBuffer(),
  'gray.jpg': picture().toColourspace('b-w').jpeg().toBuffer(),
  'clear.png': picture().ensureAlpha(0.5).png().toBuffer(),
  'clear-gray.png': picture().ensureAlpha(0.5).toColourspace('b-w').png().toBuffer(),
  'deep.png': picture().toColourspace('rgb16').withIccProfile('p3').png().toBuffer(),
  'turned.tif': special(7).tiff({ compression: 'lzw' }).toBuffer(),
};
const folder = await folderOf(SOURCES);
const OVERVIEW = '0,0,512,512/128,128/0/default.jpg';
const TILE = '256,256,256,256/max/0/default.jpg';

/** A server whose pyramids are never ready, so that all its tiles come from the decoded page. */
async function serverWithoutBuilds() {
  const root = tempDir();
  const settings = { 'cache.pyramid.pathname': root, 'cache.pyramid.min_pixels': 0 };
  const server = await startServer(folder, { ...settings, 'cache.server.variant.enabled': false });
  server.service.pyramids.find = () => undefined;
  return { server, decodedFolder: join(root, 'decoded-v1') };
}
const { server } = await serverWithoutBuilds();

test.each(Object.keys(SOURCES))('%s looks the same from its decoded page as from the source', async (name) => {
  const tails = [OVERVIEW, TILE, 'full/150,/0/default.jpg', '30,40,300,200/150,/!90/gray.jpg'];
  const ask = () => Promise.all(tails.map((tail) => server.get(`/iiif/3/${name}/${tail}`)));
  server.config.update({ 'cache.pyramid.enabled': false });
  const before = await ask();
  server.config.update({ 'cache.pyramid.enabled': true });
  const { decoded } = server.service.pyramids.stats;
  await ask();
  expect(server.service.pyramids.stats.decoded).toBe(decoded + 1);
  for (const [index, after] of (await ask()).entries()) {
    const least = tails[index] === TILE ? 45 : 30;
    expect(psnr(await pictureIn(after), await pictureIn(before[index])), tails[index]).toBeGreaterThan(least);
    const [was, is] = await Promise.all([before[index], after].map(({ body }) => sharp(body).metadata()));
    expect([is.icc, is.orientation, is.channels], tails[index]).toEqual([was.icc, undefined, was.channels]);
  }
});

test('a decoded page that is damaged costs no request', async () => {
  const { server, decodedFolder } = await serverWithoutBuilds();
  await server.get(`/iiif/3/plain.jpg/${OVERVIEW}`);
  truncateSync(join(decodedFolder, readdirSync(decodedFolder)[0]), 1000);
  const expected = picture().extract({ left: 256, top: 256, width: 256, height: 256 });
  await expectPicture(await server.get(`/iiif/3/plain.jpg/${TILE}`), expected);
});
