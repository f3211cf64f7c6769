// A viewer's tiles are decoded from cells, which neighbouring tiles share.
import { describe, expect, it, vi } from 'vitest';
import { lacks } from '../../support/lacks.js';
import { pattern } from '../../support/pixels.js';
import { memoryReader } from '../../support/reader.js';
import { hasLibrary, opener, worstError } from './engines.js';
import { assemble, componentsOf, encode } from './write.js';

const picture = pattern(700, 600);
for (let at = 0; at < picture.data.length; at++) picture.data[at] ^= (at * at) % 7;
const file = encode(picture, { levels: 4 });
const exact = { quality: 100, subsampled: false };
const tileAt = (x, y, lossy = exact) => {
  const region = { x, y, width: 128, height: 128 };
  return { region, target: region, lossy };
};

describe.skipIf(lacks({ libopenjp2: hasLibrary }))('tiles of a JPEG 2000', () => {
  const open = opener('native');
  const openWithLittleRoom = opener('native', undefined, { 'decoder.OpenJPEGDecoder.cache_size': '300K' });

  /** Opens the file, and gives a function that says how many bytes a piece of work read from it. */
  async function openCounting(bytes = file) {
    const reader = memoryReader(bytes);
    const readRanges = vi.spyOn(reader, 'readRanges');
    const bytesReadBy = async (work) => {
      readRanges.mockClear();
      await work();
      return readRanges.mock.calls.flatMap(([ranges]) => ranges).reduce((sum, { length }) => sum + length, 0);
    };
    return { ...(await open(bytes, reader)), bytesReadBy, readRanges };
  }

  it('are exact, whichever are asked for together, and across the parts of a large one', async () => {
    const { readWith } = await open(file);
    const tiles = [tileAt(128, 128), tileAt(256, 128), tileAt(129, 257), tileAt(572, 472), { lossy: exact }];
    for (const pixels of await Promise.all(tiles.map(readWith))) expect(worstError(pixels, picture)).toBe(0);
  });

  it('decode nothing that their neighbours have decoded', async () => {
    const { readWith, bytesReadBy } = await openCounting();
    expect(await bytesReadBy(() => Promise.all([tileAt(128, 256), tileAt(384, 256)].map(readWith)))).toBeGreaterThan(0);
    expect(await bytesReadBy(async () => expect(worstError(await readWith(tileAt(256, 256)), picture)).toBe(0))).toBe(
      0,
    );
  });

  it('are exact when the cells that they wait for are pushed out of the cache, and their memory is used again', async () => {
    const { readWith } = await openWithLittleRoom(file);
    const tiles = Array.from({ length: 12 }, (_, index) => tileAt(128 * (index % 4), 128 * (index % 3)));
    const readInTurn = async (some) => {
      for (const tile of some) expect(worstError(await readWith(tile), picture)).toBe(0);
    };
    await Promise.all([tiles, tiles.toReversed(), tiles.slice(5)].map(readInTurn));
  });

  it('keep no cells where they cover whole tiles of the file, which share no code-blocks', async () => {
    const tiled = assemble({ width: 512, height: 512, components: componentsOf(picture), tile: 256 });
    const { readWith, bytesReadBy } = await openCounting(tiled);
    const [whole, part] = [{ ...tileAt(0, 0), region: { x: 0, y: 0, width: 256, height: 256 } }, tileAt(256, 256)];
    await Promise.all([whole, part].map(readWith));
    expect(await bytesReadBy(() => readWith(whole))).toBeGreaterThan(0);
    expect(await bytesReadBy(() => readWith(part))).toBe(0);
  });

  it('never take cells that were decoded for a coarser picture, or from another file', async () => {
    const { readWith } = await open(file);
    expect(worstError(await readWith(tileAt(128, 128, { quality: 80, subsampled: true })), picture)).toBeGreaterThan(0);
    expect(worstError(await readWith(tileAt(128, 128)), picture)).toBe(0);
    const negative = { ...picture, data: picture.data.map((value) => 255 - value) };
    const other = await open(encode(negative, { levels: 4 }));
    expect(worstError(await other.readWith(tileAt(128, 128)), negative)).toBe(0);
  });

  it('do not fail with a neighbour whose read failed', async () => {
    const { readWith, readRanges } = await openCounting();
    await readWith({ reductionFactor: 0 });
    readRanges.mockRejectedValueOnce(new Error('The disk failed.'));
    const [failed, neighbour] = await Promise.allSettled([tileAt(128, 128), tileAt(256, 128)].map(readWith));
    expect(failed.reason.message).toBe('The disk failed.');
    expect(worstError(neighbour.value, picture)).toBe(0);
    expect(worstError(await readWith(tileAt(128, 128)), picture)).toBe(0);
  });
});
