// A worker notes what it is reading in a small file that the primary process also holds open. That costs far less than a
// message for each render, and what was written survives the worker's death.

import { fstatSync, readSync, writeSync } from 'node:fs';
import { attempt } from '../../support/errors.js';
import type { JournalEntry } from './history.js';

/** Each entry is a line of this length: two digests and padding. A blank line is free. */
const LINE_BYTES = 128;
const BLANK = ''.padEnd(LINE_BYTES);

export class Journal {
  readonly #free: number[] = [];
  #lines = 0;

  constructor(private readonly descriptor: number) {}

  /** Writes an entry, and returns the function that erases it. */
  note({ source, work }: JournalEntry): () => void {
    const line = this.#free.pop() ?? this.#lines++;
    this.#write(line, `${source} ${work}`.padEnd(LINE_BYTES));
    return () => {
      this.#write(line, BLANK);
      this.#free.push(line);
    };
  }

  #write(line: number, text: string): void {
    // A full disk is no reason to fail a request.
    attempt(() => writeSync(this.descriptor, text, line * LINE_BYTES, 'latin1'));
  }
}

/** Returns the entries that were never erased, which is the work that was under way. */
export function readJournal(descriptor: number): JournalEntry[] {
  const bytes = Buffer.alloc(fstatSync(descriptor).size);
  readSync(descriptor, bytes, 0, bytes.length, 0);
  const entries: JournalEntry[] = [];
  for (let start = 0; start < bytes.length; start += LINE_BYTES) {
    const [source, work] = bytes.toString('latin1', start, start + LINE_BYTES).split(' ');
    if (source && work) entries.push({ source, work });
  }
  return entries;
}
