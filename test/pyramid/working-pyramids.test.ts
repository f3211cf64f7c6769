import { randomBytes } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { mkdirSync, readdirSync, statSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import sharp from 'sharp';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { Config } from '../../src/config/config.js';
import { PyramidCoordinator } from '../../src/pyramid/coordination/coordinator.js';
import { WorkingPyramids } from '../../src/pyramid/working-pyramids.js';
import { collectGarbage } from '../../src/support/runtime-tuning.js';
import { PATIENT, startChild } from '../cache/child.js';
import { smallDisk } from '../cache/small-disk.js';
import { tempDir } from '../support/files.js';
import { recordingLog } from '../support/log.js';
import { pattern, patternImage, pixelAt, psnr, shown, toSharp } from '../support/pixels.js';
import { memoryReader } from '../support/reader.js';
import { sourceOf } from './sources.js';

const jpeg = await patternImage(600, 400).jpeg({ quality: 95 }).toBuffer();
const remote = (identifier, bytes = jpeg) => sourceOf(memoryReader(bytes), identifier);

function open(root = tempDir(), extra = {}, options = {}) {
  const settings = { 'cache.pyramid.pathname': root, 'cache.pyramid.min_pixels': 100_000, ...extra };
  const config = Config.from(settings);
  const log = recordingLog();
  const coordinator = new PyramidCoordinator(config);
  const pyramids = new WorkingPyramids({ config, log }, { coordinator, ...options });
  onTestFinished(() => pyramids.close());
  const folder = join(root, 'v1');
  const files = (ending = '') => readdirSync(folder).filter((name) => name.endsWith(ending));
  /** Uses a source as requests would, waits for what that starts, and gives its pyramid. */
  async function use(source, times = 1) {
    await pyramids.load(source, 0);
    for (let index = 0; index < times; index++) pyramids.find(source, 0);
    await pyramids.settled();
    return peek(source);
  }
  async function peek(source) {
    const reader = new WorkingPyramids({ config, log });
    await reader.load(source, 0);
    const pyramid = reader.find(source, 0);
    await reader.close();
    return pyramid;
  }
  return { pyramids, coordinator, builds: coordinator.builds, config, settings, log, root, folder, files, use, peek };
}

async function pixelsIn({ decoder, page }) {
  const region = { x: 0, y: 0, ...page.size };
  return (await decoder.decode({ page: 0, region, target: region, reductionFactor: 0 })).pixels;
}

/** An `admit` that holds builds until `proceed` is called. */
function gate() {
  const state = { reached: false };
  const opened = new Promise((resolve) => {
    state.proceed = resolve;
  });
  state.admit = (_, work, signal) => {
    state.reached = true;
    return opened.then(() => work(signal));
  };
  state.waitUntilReached = () => vi.waitFor(() => expect(state.reached).toBe(true), PATIENT);
  return state;
}

const skipAhead = (ms) => vi.setSystemTime(Date.now() + ms);
afterEach(() => vi.useRealTimers());

describe('the life of a pyramid', () => {
  it('starts with one build at the first use, and goes on after a restart', async () => {
    const { pyramids, root, files } = open();
    const source = await remote('a');
    for (let index = 0; index < 20; index++) expect(pyramids.find(source, 0)).toBeUndefined();
    await pyramids.settled();
    expect(psnr(await pixelsIn(pyramids.find(source, 0)), await shown(jpeg))).toBeGreaterThan(37);
    expect([pyramids.stats.built, files().length]).toEqual([1, 3]);

    const restarted = open(root).pyramids;
    await restarted.load(source, 0);
    expect(restarted.find(source, 0).page.tileSize).toEqual({ width: 256, height: 256 });
    expect(await restarted.build(source, 0)).toBe('present');
  });

  it('has the name of format 1', async () => {
    const { pyramids, files } = open();
    await pyramids.build({ ...(await remote('abc')), stat: { location: 'here', version: '1', size: 2 } }, 0);
    expect(files('.tif')).toEqual(['ba7816bf8f01cfea414140de5dae2223-d2e1aeb2c8a02698-be2f65ebf0121086.tif']);
  });

  it('ends when the source is replaced', async () => {
    const { use, files, peek } = open();
    const path = join(tempDir(), 'a.jpg');
    writeFileSync(path, jpeg);
    await use(await sourceOf(path));
    await patternImage(500, 400, 1).jpeg({ quality: 95 }).toFile(path);
    const replaced = await sourceOf(path);
    expect(await peek(replaced)).toBeUndefined();
    expect(psnr(await pixelsIn(await use(replaced)), await shown(path))).toBeGreaterThan(37);
    expect(files('.tif')).toHaveLength(1);
  });

  it('follows the background colour of a transparent source', async () => {
    const { use, config } = open();
    const source = await remote('a', await patternImage(600, 400).ensureAlpha(0).png().toBuffer());
    expect(pixelAt(await pixelsIn(await use(source)), 9, 9)).toEqual([255, 255, 255]);
    config.update({ 'processor.background_color': 'black' });
    expect(pixelAt(await pixelsIn(await use(source)), 9, 9)).toEqual([0, 0, 0]);
  });

  it('does not start for a small source, or with the feature off', async () => {
    const source = await remote('a');
    for (const settings of [{ 'cache.pyramid.min_pixels': 1e6 }, { 'cache.pyramid.enabled': false }]) {
      const { pyramids, use, root } = open(tempDir(), settings);
      expect([await use(source), await pyramids.build(source, 0)]).toEqual([undefined, 'unneeded']);
      expect(readdirSync(root)).toEqual([]);
    }
  });

  it('starts again when its file is damaged', async () => {
    const { pyramids, use, folder, files, root } = open();
    const source = await remote('a');
    await use(source);
    pyramids.find(source, 0).discard();
    await pyramids.settled();
    expect(files('.tif')).toEqual([]);
    expect(await use(source)).toBeDefined();
    truncateSync(join(folder, files('.tif')[0]), 1000);
    expect(psnr(await pixelsIn(await open(root).use(source)), await shown(jpeg))).toBeGreaterThan(37);
  });

  it('ends by eviction or purge, which spare other files', async () => {
    const { pyramids, use, folder, files, peek } = open();
    const [a, b] = [await remote('a'), await remote('b')];
    await Promise.all([use(a), use(b)]);
    writeFileSync(join(folder, 'master.tif'), 'theirs');
    await pyramids.evictIdentifier('a');
    expect([await peek(a), await peek(b)]).toEqual([undefined, expect.anything()]);
    await pyramids.purge();
    expect(files()).toEqual(['master.tif']);
    expect(pyramids.find(b, 0)).toBeUndefined();
  });

  it.each(['this', 'another'])('does not outlast a purge by %s process during its build', async (which) => {
    const held = gate();
    const { pyramids, builds, root, files } = open(tempDir(), {}, held);
    pyramids.find(await remote('a'), 0);
    await held.waitUntilReached();
    const purging = which === 'this' ? pyramids.purge() : await open(root).pyramids.purge();
    held.proceed();
    await Promise.all([purging, pyramids.settled()]);
    expect([files(), builds.status.paused]).toEqual([[], false]);
  });
});

describe('a full store', () => {
  it('evicts the least recently used for a viewer, and nothing for a crawler', async () => {
    const { pyramids, config, use, peek, folder, files } = open();
    const [a, b, c] = [await remote('a'), await remote('b'), await remote('c')];
    await use(a);
    await use(b);
    config.update({ 'cache.pyramid.max_size': Math.round(statSync(join(folder, files('.tif')[0])).size * 2.5) });
    for (const name of files()) utimesSync(join(folder, name), 1000, 1000);
    await use(a);
    for (let index = 0; index < 200; index++) pyramids.find({ ...c, identifier: `${index}` }, 0);
    await pyramids.settled();
    expect(pyramids.stats).toMatchObject({ built: 2, evicted: 0 });

    expect(await use(c, 10)).toBeDefined();
    expect([await peek(a), await peek(b)]).toEqual([expect.anything(), undefined]);
    expect(await use(b, 10), 'no taking turns').toBeUndefined();
  });

  it('keeps no pyramid larger than itself', async () => {
    const { pyramids, files } = open(tempDir(), { 'cache.pyramid.max_size': '25K' });
    await expect(pyramids.build(await remote('a'), 0)).rejects.toThrow('cache.pyramid.max_size');
    expect(files('.tif')).toEqual([]);
  });
});

describe('failure', () => {
  it('of one image is tried three times, across restarts', async () => {
    const root = tempDir();
    const source = { ...(await remote('a')), decoder: vi.fn(() => Promise.reject(new Error('broken'))) };
    for (let run = 0; run < 5; run++) {
      const { use, log } = open(root);
      await use(source, 10);
      await use(source, 10);
      expect(log.messages('warn')).toEqual(run < 3 ? [expect.stringMatching(/"a".*broken/)] : []);
    }
    expect(source.decoder).toHaveBeenCalledTimes(3);
    expect(await open(root).use(await remote('b'))).toBeDefined();
  });

  it('to write the folder stops all builds with one warning', async () => {
    const file = join(tempDir(), 'file');
    writeFileSync(file, '');
    const { pyramids, use, log } = open(join(file, 'pyramids'));
    for (const identifier of 'abc') {
      expect(await use(await remote(identifier), 10)).toBeUndefined();
      skipAhead(3_600_000);
    }
    expect(log.messages('warn')).toEqual([expect.stringContaining('cache.pyramid.pathname')]);
    await expect(pyramids.build(await remote('a'), 0)).rejects.toThrow(/could not be built: ENOTDIR$/);
  });

  it('for want of disk leaves nothing, and pauses builds', async ({ skip }) => {
    const { use, log, files, builds } = open(smallDisk('900k', skip), { 'cache.pyramid.quality': 89 });
    const noise = await toSharp({ ...pattern(1100, 1100), data: randomBytes(1100 * 1100 * 3) })
      .png()
      .toBuffer();
    expect(await use(await remote('noise', noise))).toBeUndefined();
    expect([files(), builds.status.paused]).toEqual([[], true]);
    const source = await remote('a');
    expect(await use(source)).toBeUndefined();
    expect(log.messages('warn')).toEqual([expect.stringContaining('is full')]);
    skipAhead(301_000);
    expect(await use(source)).toBeDefined();
  });
});

describe("a server's workers", () => {
  it('add up their demand, and build each pyramid once, one at a time', async () => {
    const held = gate();
    const first = open(tempDir(), {}, held);
    const second = open(first.root, {}, { coordinator: first.coordinator });
    const [a, b, c] = [await remote('a'), await remote('b'), await remote('c')];
    first.pyramids.find(a, 0);
    await held.waitUntilReached();
    for (const { pyramids } of [first, second]) for (const source of [a, b, b]) pyramids.find(source, 0);
    await vi.waitFor(() => expect(first.builds.status.waiting).toBe(1), PATIENT);
    second.pyramids.find(c, 0);
    await vi.waitFor(
      () => expect(first.builds.status).toMatchObject({ waiting: 2, running: { identifier: 'a' } }),
      PATIENT,
    );
    held.proceed();
    await first.pyramids.settled();
    const built = [first, second].flatMap(({ log }) => log.messages('info').map((line) => /"(.)"/.exec(line)[1]));
    expect([built, first.builds.status.built]).toEqual([['a', 'b', 'c'], 3]);
  });

  it('finish a build each of whose steps is stopped once', async () => {
    const admit = (_, work) => work(AbortSignal.timeout(0)).catch(() => work());
    const { use } = open(tempDir(), {}, { admit });
    expect(psnr(await pixelsIn(await use(await remote('a'))), await shown(jpeg))).toBeGreaterThan(37);
  });

  it('keep no source open for a page that a crawler has passed', async () => {
    const held = gate();
    const { pyramids, builds } = open(tempDir(), {}, held);
    const source = await remote('a');
    pyramids.find(source, 0);
    await held.waitUntilReached();
    const passed = new WeakRef({ ...source, identifier: 'b' });
    pyramids.find(passed.deref(), 0);
    await vi.waitFor(() => expect(builds.status.waiting).toBe(1), PATIENT);
    collectGarbage();
    held.proceed();
    await pyramids.settled();
    expect([passed.deref(), builds.status.built]).toEqual([undefined, 1]);
  });

  it('go on building when one dies in mid-build', async () => {
    const { coordinator, builds, use } = open();
    await coordinator.connect({ buildPyramid: () => Promise.reject(new Error('ended')) }).wantPyramid('lost', 'lost');
    expect(await use(await remote('a'))).toBeDefined();
    expect(builds.status).toMatchObject({ built: 1, failed: 1 });
  });
});

describe('several processes', () => {
  const script = new URL('./builder-process.ts', import.meta.url);

  it('get the lock from a busy server whose build has waited a minute for memory', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const asked = new EventEmitter();
    const admit = async (_, __, signal) => {
      asked.emit('waiting');
      await once(signal, 'abort');
      throw signal.reason;
    };
    const busy = open(tempDir(), {}, { admit });
    const source = await remote('a');
    busy.pyramids.find(source, 0);
    await once(asked, 'waiting');
    expect(busy.files()).toContain('build.lock');
    vi.advanceTimersByTime(60_000);
    vi.useRealTimers();
    await busy.pyramids.settled();
    expect([busy.files(), busy.log.messages('warn')]).toEqual([[], []]);
    expect(await open(busy.root).pyramids.build(source, 0)).toBe('built');
  });

  it('build one pyramid at a time, and each only once', async () => {
    const held = gate();
    const first = open(tempDir(), {}, held);
    const admit = vi.fn((_, work, signal) => work(signal));
    const second = open(first.root, {}, { admit });
    const source = await remote('a');
    const building = first.pyramids.build(source, 0);
    await held.waitUntilReached();
    await expect(second.pyramids.build(await remote('b'), 0, AbortSignal.timeout(300))).rejects.toThrow(/timeout/);
    const waiting = second.pyramids.build(source, 0);
    held.proceed();
    expect([await building, await waiting, admit.mock.calls]).toEqual(['built', 'present', []]);
    expect(second.pyramids.find(source, 0)).toBeDefined();
  });

  it('take over the old lock of another machine', async () => {
    const { use, folder } = open();
    mkdirSync(folder);
    writeFileSync(join(folder, 'build.lock'), '1 token elsewhere');
    utimesSync(join(folder, 'build.lock'), 1000, 1000);
    expect(await use(await remote('a'))).toBeDefined();
  });

  it('find nothing torn after one is killed in mid-build, and clear what it left', async () => {
    const path = join(tempDir(), 'large.jpg');
    await sharp(jpeg).resize(6000, 6000, { kernel: 'nearest' }).jpeg({ optimiseCoding: false }).toFile(path);
    const { pyramids, settings, root, files, peek } = open();
    const child = startChild(script, { settings, path });
    const underWay = () => readdirSync(root, { recursive: true }).some((name) => /\.casaba-.*\.tif$/.test(name));
    await vi.waitFor(() => expect(underWay()).toBe(true), PATIENT);
    await child.kill();
    const source = await sourceOf(path);
    expect([files('.lock').length, files('.build').length, await peek(source)]).toEqual([1, 1, undefined]);

    utimesSync(join(root, 'v1/build.lock'), 1000, 1000);
    expect(await pyramids.build(source, 0)).toBe('built');
    expect(files().map((name) => name.slice(-4))).toEqual(['.src', '.tif', '.use']);
    expect(pyramids.find(source, 0).page.size).toEqual({ width: 6000, height: 6000 });
  });
});
