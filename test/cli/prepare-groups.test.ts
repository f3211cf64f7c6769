import { statSync, utimesSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { pattern, patternImage, psnr, shown } from '../support/pixels.js';
import { start, workspace } from './run.js';

const jpeg = (seed, IFD2?) => {
  const image = patternImage(200, 100, seed).jpeg({ quality: 95 });
  return IFD2 ? image.withExif({ IFD2 }) : image;
};

describe('casaba prepare --group-by-time', () => {
  it('sorts captures into shoots by name, then EXIF, then creation time', async () => {
    const { root, path, list } = await workspace({
      'card/b/2021-06-01 09:00:00.jpg': jpeg(0, { DateTimeOriginal: '1999:01:01 00:00:00' }),
      'card/b/é.jpg': jpeg(1, { DateTimeOriginal: '2021:06:01 02:30:00', OffsetTimeOriginal: '+02:00' }),
      'card/z/IMG_20200101_120000.jpg': jpeg(2),
      'card/z/local.jpg': jpeg(3, { DateTimeOriginal: '2020:01:01 12:59:00' }),
      'card/plain.jpg': jpeg(4),
    });
    // Later than its creation, because macOS moves a creation time back with the modification time.
    utimesSync(path('card/plain.jpg'), new Date('2099-01-01'), new Date('2099-01-01'));
    const run = async (...args) =>
      (
        await start(root, ['prepare', 'card', '--group-by-time', '1', '--json', ...args], { TZ: 'Asia/Tokyo' }).ended
      ).json();

    const { results } = await run('-o', 'out', '--flatten');
    const outputs = ['01/IMG_20200101_120000.tif', '01/local.tif', '02/2021-06-01 09:00:00.tif', '02/é.tif'];
    expect(list('out')).toEqual([...outputs, 'outliers/plain.tif']);
    expect(psnr(await shown(path('out/02/é.tif')), pattern(200, 100, 1))).toBeGreaterThan(32);
    const created = statSync(path('card/plain.jpg')).birthtimeMs;
    expect(results.slice(0, 3)).toMatchObject([
      { time: '2021-06-01T00:00:00.000Z', timeFrom: 'name' },
      { time: '2021-06-01T00:30:00.000Z', timeFrom: 'exif' },
      created ? { time: new Date(created).toISOString(), timeFrom: 'creation' } : { time: null },
    ]);

    const places = async (...args) => (await run('-o', 'o', '--dry-run', ...args)).results.map(({ output }) => output);
    expect(await places('--utc-offset', '-05:00')).toEqual([
      'o/outliers/b/2021-06-01 09:00:00.tif',
      'o/outliers/b/é.tif',
      'o/outliers/plain.tif',
      'o/01/z/IMG_20200101_120000.tif',
      'o/01/z/local.tif',
    ]);
    expect((await places('--min-group', '3')).filter((place) => place.includes('outliers'))).toHaveLength(5);
    expect((await run('-o', 'o', '-n', '--time-pattern', 'yyyy-dd-mm')).results[0].time).toBe(
      '2021-01-05T15:00:00.000Z',
    );
  });
});
