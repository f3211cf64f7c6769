import { closeSync } from 'node:fs';
import { attempt } from '../../support/errors.js';

export interface Descriptor {
  readonly key: string;
  readonly fd: number;
  users: number;
  /** Whether the file has been used since the last sweep. */
  recent: boolean;
}

/** Open files, shared by their readers. Those not in use are closed when idle, or to stay within the limit. */
export class Descriptors {
  readonly #open = new Map<string, Descriptor>();
  #sweeper: NodeJS.Timeout | undefined;

  constructor(
    private limit = 256,
    private readonly idleMs = 5000,
  ) {}

  get size(): number {
    return this.#open.size;
  }

  acquire(key: string): Descriptor | undefined {
    const descriptor = this.#open.get(key);
    if (descriptor) {
      descriptor.users++;
      descriptor.recent = true;
    }
    return descriptor;
  }

  /** Takes over a newly opened file, and acquires it. */
  adopt(key: string, fd: number): Descriptor {
    const existing = this.acquire(key);
    if (existing) {
      closeQuietly(fd);
      return existing;
    }
    const descriptor = { key, fd, users: 1, recent: false };
    this.#open.set(key, descriptor);
    this.#sweeper ??= setInterval(() => this.#sweep(), this.idleMs).unref();
    return descriptor;
  }

  release(descriptor: Descriptor): void {
    descriptor.users--;
    if (this.#open.size > this.limit) this.#trim();
  }

  /** Closes every file as soon as its reads end. Readers still work, but keep nothing open. */
  close(): void {
    this.limit = 0;
    this.#trim();
  }

  /** Closes the least recently used files by the second-chance method, so that a read need not reorder a map. */
  #trim(): void {
    for (const descriptor of this.#open.values()) {
      if (this.#open.size <= this.limit) break;
      if (descriptor.users > 0) continue;
      if (descriptor.recent) {
        descriptor.recent = false;
        this.#open.delete(descriptor.key);
        this.#open.set(descriptor.key, descriptor);
      } else this.#drop(descriptor);
    }
  }

  #sweep(): void {
    for (const descriptor of this.#open.values()) {
      if (descriptor.users === 0 && !descriptor.recent) this.#drop(descriptor);
      descriptor.recent = false;
    }
  }

  #drop(descriptor: Descriptor): void {
    this.#open.delete(descriptor.key);
    closeQuietly(descriptor.fd);
    if (this.#open.size > 0) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }
}

export function closeQuietly(fd: number): void {
  // The file was only read, so a failure to close it loses nothing.
  attempt(() => closeSync(fd));
}
