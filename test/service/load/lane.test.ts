import { expect, test } from 'vitest';
import { borrowLane, lendLane } from '../../../src/app/cluster/shared-lane.js';
import { Admission, createLargeLane } from '../../../src/service/load/admission.js';
import { Lane } from '../../../src/service/load/lane.js';

const MB = 2 ** 20;
const laneOf = (limits = {}) => new Lane({ slots: 2, bytes: 100, queue: 2, retryAfterSeconds: 7, ...limits });
const settle = () => new Promise((resolve) => setImmediate(resolve));

test('work waits its turn for slots and for memory, and past the queue is refused at once', async () => {
  const lane = laneOf();
  const leave = lane.enter({ slots: 1, bytes: 80 });
  const order = [];
  for (const bytes of [50, 10]) lane.enter({ slots: 1, bytes }).then(() => order.push(bytes));
  expect(lane.load).toEqual({ running: 1, waiting: 2, bytes: 80 });
  expect(() => lane.enter({ slots: 1, bytes: 1 })).toThrow(
    expect.objectContaining({ status: 503, headers: { 'retry-after': '7' } }),
  );
  leave();
  await settle();
  expect(order).toEqual([50, 10]);
});

test('work too big for the lane runs alone, and a waiter that leaves gives up its place', async () => {
  const lane = laneOf();
  const leave = lane.enter({ slots: 1, bytes: 500 });
  const controller = new AbortController();
  const waiting = lane.enter({ slots: 1, bytes: 1 }, controller.signal);
  controller.abort(new Error('gone'));
  await expect(waiting).rejects.toThrow('gone');
  leave();
  expect(lane.load).toEqual({ running: 0, waiting: 0, bytes: 0 });
});

test('a tile does not wait behind large renders, and one that could never fit is refused', () => {
  const budget = { cores: 2, workers: 1, memory: 1024 * MB, renderBytes: 500 * MB, cacheShare: 1 };
  const admission = new Admission(budget, 8, createLargeLane(budget));
  const large = { bytes: 200 * MB, work: 160e6, outputPixels: 80e6 };
  expect(admission.enter(large, true)).toBeTypeOf('function');
  expect(admission.enter(large, true)).toBeInstanceOf(Promise);
  expect(admission.enter({ bytes: MB, work: 1e5, outputPixels: 65_536 }, true)).toBeTypeOf('function');
  expect(() => admission.enter({ ...large, bytes: 600 * MB }, true)).toThrow(/memory_budget/);
});

test("workers share the primary's lane, and a dead worker's claims come back", async () => {
  const lane = laneOf({ slots: 1 });
  const [first, second] = [lendLane(lane), lendLane(lane)];
  const claim = { slots: 1, bytes: 1 };
  await borrowLane(first).enter(claim);
  const gate = borrowLane(second);
  const controller = new AbortController();
  const [abandoned, patient] = [gate.enter(claim, controller.signal), gate.enter(claim)];
  controller.abort(new Error('gone'));
  await expect(abandoned).rejects.toThrow('gone');
  expect(lane.load).toMatchObject({ running: 1, waiting: 1 });
  first.leaveAll();
  (await patient)();
  expect(lane.load).toEqual({ running: 0, waiting: 0, bytes: 0 });
});
