import { expect, test } from 'vitest';
import { CrashGuard, OPENING } from '../../src/service/crashes/guard.js';
import { CrashHistory } from '../../src/service/crashes/history.js';

/** A history, and a way to start workers that report to it. A worker dies by having its journal read. */
function server() {
  const history = new CrashHistory();
  const startWorker = () => {
    const underWay = new Set();
    const note = (reading) => underWay.add(reading) && (() => underWay.delete(reading));
    const guard = new CrashGuard({ journal: { note }, clear: (keys) => history.clear(keys) });
    guard.learn(history.suspicions);
    const run = (name, task, read, version = 1) =>
      guard.run({ identifier: name, stat: { location: name, version, size: 1 } }, task, read);
    return {
      begin: (name, task = `${name} tile`) => void run(name, task, () => new Promise(() => {})),
      read: (name, task = `${name} tile`, version = 1) => run(name, task, async () => 'read', version),
      die: () => new Promise(setImmediate).then(() => history.recordDeath([...underWay])),
    };
  };
  return { history, startWorker };
}

test('the second death bars the source and not its bystanders, until it changes', async () => {
  const { history, startWorker } = server();
  for (const order of [
    ['good', 'bad'],
    ['bad', 'good'],
  ]) {
    const worker = startWorker();
    for (const name of order) worker.begin(name);
    await worker.die();
  }
  const worker = startWorker();
  await expect(worker.read('bad')).rejects.toThrow(/"bad" has ended a process/);
  expect([await worker.read('good'), await worker.read('bad', 'new tile', 2)]).toEqual(['read', 'read']);
  history.forget();
  expect(await startWorker().read('bad')).toBe('read');
});

test.each([
  ['its headers', OPENING, 'another size', true],
  ['another part', 'another part', 'thumbnail', true],
  ['another part', 'another part', 'another size', false],
  ['the same part', 'thumbnail', 'thumbnail', false],
])('between two deaths, reading %s (%s) before %s bars the source: %s', async (_, harmless, second, isBarred) => {
  const { startWorker } = server();
  const first = startWorker();
  first.begin('a', 'thumbnail');
  await first.die();
  const next = startWorker();
  await next.read('a', harmless);
  next.begin('a', second);
  expect(!!(await next.die())).toBe(isBarred);
});

test('a suspect can be opened while the render of another waits, as it may for the memory that a manifest holds', async () => {
  const { startWorker } = server();
  const first = startWorker();
  for (const name of ['a', 'b']) first.begin(name);
  await first.die();
  const next = startWorker();
  next.begin('a');
  expect(await next.read('b', OPENING)).toBe('read');
});
