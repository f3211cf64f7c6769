import { afterAll, expect, test } from 'vitest';
import { WorkerPool } from '../../src/codec/worker-pool.js';
import { CasabaError } from '../../src/support/errors.js';
import { memoryReader } from '../support/reader.js';

const jobs = new URL('./worker-pool-jobs.js', import.meta.url);
const pool = new WorkerPool(jobs, { threads: 1 });
afterAll(() => pool.close());

test('moves buffers to and from a job', async () => {
  const input = Uint8Array.of(1, 2, 3);
  expect([...(await pool.run('double', input, { transfer: [input.buffer] }))]).toEqual([2, 4, 6]);
  expect(input.length).toBe(0);
});

test('carries a CasabaError across, and keeps other messages from clients', async () => {
  const error = await pool.run('refuse', 'It is torn.').catch((it) => it);
  expect(error).toBeInstanceOf(CasabaError);
  expect(error).toMatchObject({ code: 'SOURCE_CORRUPT', status: 500, message: 'It is torn.' });
  await expect(pool.run('fail')).rejects.toMatchObject({ code: 'INTERNAL', message: 'A decoding thread failed.' });
});

test('lets a job read from a source, and fails it with the error of a read', async () => {
  const reader = memoryReader(Buffer.from('abcdef'));
  expect(await pool.run('read', [2, 3], { reader })).toBe('cde');
  reader.read = () => Promise.reject(new CasabaError('SOURCE_CHANGED', 'Replaced.'));
  await expect(pool.run('read', [2, 3], { reader })).rejects.toMatchObject({ code: 'SOURCE_CHANGED' });
});

test('drops a waiting job on abort, and keeps the thread of a running one', async () => {
  const thread = await pool.run('thread');
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const controller = new AbortController();
  const running = pool.run('wait', gate, { signal: controller.signal }).catch((it) => it);
  const waiting = pool.run('spin', undefined, { signal: controller.signal });
  controller.abort(new Error('gone'));
  await expect(waiting).rejects.toThrow('gone');
  Atomics.store(gate, 0, 1);
  Atomics.notify(gate, 0);
  expect((await running).message).toBe('gone');
  expect(await pool.run('thread')).toBe(thread);
});

test('replaces a thread that runs past its limit or exits', async () => {
  const first = await pool.run('thread');
  await expect(pool.run('spin', undefined, { timeoutMs: 50 })).rejects.toMatchObject({ code: 'TIMEOUT' });
  await expect(pool.run('exit')).rejects.toMatchObject({ code: 'INTERNAL' });
  expect(await pool.run('thread')).not.toBe(first);
});

test('ends idle threads, and refuses work once closed', async () => {
  const brief = new WorkerPool(jobs, { threads: 1, idleMs: 1 });
  const first = await brief.run('thread');
  await expect.poll(() => brief.run('thread'), { timeout: 50_000, interval: 100 }).not.toBe(first);
  await brief.close();
  await expect(brief.run('thread')).rejects.toMatchObject({ code: 'OVERLOADED' });
});

test('ends a thread that asks to retire, and still gives its result', async () => {
  const first = await pool.run('thread');
  expect(await pool.run('grow')).toBe(first);
  expect(await pool.run('thread')).not.toBe(first);
});

test('lets uninterrupted work clean up after a time-out, and then ends the thread', async () => {
  const first = await pool.run('thread');
  const flags = new Int32Array(new SharedArrayBuffer(4));
  const late = pool.run('holdUninterrupted', { flags, ms: 1200 }, { timeoutMs: 600 });
  await expect(late).rejects.toMatchObject({ code: 'TIMEOUT' });
  expect(flags[0]).toBe(2);
  expect(await pool.run('thread')).not.toBe(first);
});
