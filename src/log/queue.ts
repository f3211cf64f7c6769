import { setTimeout as sleep } from 'node:timers/promises';
import { within } from '../support/deadline.js';
import { messageOf } from '../support/errors.js';

/** Where lines go. `send` is never called again before it settles. */
export interface Destination {
  readonly name: string;
  /** How many characters to send at once, unless one line is longer. */
  readonly batchSize: number;
  /** How long to pause after a batch that was not full, so that lines can gather. */
  readonly pauseMs: number;
  send(lines: readonly string[]): Promise<void>;
  close?(): void | Promise<void>;
}

export interface LineQueue {
  push(line: string): void;
  close(): Promise<void>;
}

/** The most characters that may wait for one destination. */
export const MAX_WAITING = 2 * 1024 * 1024;
const CLOSE_MS = 2000;
const MAX_RETRY_MS = 5000;

/** Keeps a slow or dead destination away from requests: lines wait up to a bound, and past it are counted and lost. */
export function createQueue(destination: Destination, report: (message: string) => void): LineQueue {
  const lines: string[] = [];
  const closing = new AbortController();
  let waiting = 0;
  let dropped = 0;
  let failures = 0;
  let draining: Promise<void> | undefined;

  const pause = (ms: number, ref: boolean) => sleep(ms, undefined, { signal: closing.signal, ref }).catch(() => {});
  // A report is deferred because it is itself logged, perhaps to this queue.
  const reportLater = (message: string) => queueMicrotask(() => report(`The log to ${destination.name} ${message}`));

  function nextBatch(): { batch: string[]; size: number } {
    let count = 0;
    let size = 0;
    while (count < lines.length && (count === 0 || size + lines[count]!.length < destination.batchSize)) {
      size += lines[count++]!.length + 1;
    }
    return { batch: lines.slice(0, count), size };
  }

  async function drain(): Promise<void> {
    while (lines.length > 0) {
      const { batch, size } = nextBatch();
      const isLast = batch.length === lines.length;
      try {
        await destination.send(batch);
      } catch (error) {
        if (closing.signal.aborted) break;
        if (failures++ === 0) reportLater(`is failing: ${messageOf(error)}`);
        await pause(Math.min(MAX_RETRY_MS, 50 * 2 ** failures), false);
        continue;
      }
      lines.splice(0, batch.length);
      waiting -= size;
      if (failures > 0) reportLater('works again.');
      failures = 0;
      if (dropped > 0 && waiting < MAX_WAITING / 2) {
        reportLater(`could not keep up, and lost ${dropped} lines.`);
        dropped = 0;
      }
      if (isLast && destination.pauseMs > 0) await pause(destination.pauseMs, true);
    }
    draining = undefined;
  }

  return {
    push(line) {
      if (closing.signal.aborted) return;
      if (waiting + line.length >= MAX_WAITING) return void dropped++;
      lines.push(line);
      waiting += line.length + 1;
      draining ??= drain();
    },
    async close() {
      closing.abort();
      const deadline = Date.now() + CLOSE_MS;
      await within(CLOSE_MS, Promise.resolve(draining)).catch(() => {});
      lines.length = 0;
      await within(Math.max(0, deadline - Date.now()), Promise.resolve(destination.close?.())).catch(() => {});
    },
  };
}

export const joinLines = (lines: readonly string[]): string => `${lines.join('\n')}\n`;
