import { threadId } from 'node:worker_threads';

export const thread = () => threadId;

export function double(bytes, tools) {
  const result = bytes.map((byte) => byte * 2);
  tools.transfer(result);
  return result;
}

export function refuse(message, tools) {
  throw tools.error('SOURCE_CORRUPT', message);
}

export function fail() {
  throw new Error('at /secret/path');
}

export function spin() {
  for (;;);
}

export const exit = () => process.exit(1);

export const wait = (gate) => Atomics.wait(gate, 0, 0);

export const read = ([offset, length], tools) => Buffer.from(tools.read(offset, length)).toString();

export function grow(_, tools) {
  tools.retire();
  return threadId;
}

/** Stands for native code: `flags` has 1 once it has begun, and 2 once it has cleaned up. */
export function holdUninterrupted({ flags, ms }, tools) {
  tools.uninterrupted(() => {
    try {
      Atomics.store(flags, 0, 1);
      Atomics.wait(flags, 0, 1, ms);
    } finally {
      Atomics.store(flags, 0, 2);
    }
  });
  Atomics.store(flags, 0, 3);
}
