import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { CasabaError, messageOf } from '../../support/errors.js';
import type { Log } from '../../support/log.js';
import type { Task } from './control.js';

const MAX_WAITING = 10_000;
const MAX_REMEMBERED = 10_000;
const MAX_LISTED = 1000;

/** Runs tasks one at a time, in order, and remembers how the latest ones ended. */
export class TaskQueue {
  readonly #unfinished = new Map<string, Task>();
  readonly #finished = new LRUCache<string, Task>({ max: MAX_REMEMBERED });
  #last: Promise<void> = Promise.resolve();

  constructor(private readonly log: Log) {}

  submit(verb: string, work: () => Promise<void>): Task {
    if (this.#unfinished.size >= MAX_WAITING) {
      throw new CasabaError('OVERLOADED', `${MAX_WAITING} tasks are waiting already.`, { retryAfter: 10 });
    }
    const task: Task = { uuid: randomUUID(), verb, status: 'QUEUED', queued_at: now() };
    this.#unfinished.set(task.uuid, task);
    this.#last = this.#last.then(() => this.#run(task, work));
    return { ...task };
  }

  get(uuid: string): Task | undefined {
    return this.#unfinished.get(uuid) ?? this.#finished.peek(uuid);
  }

  /** The latest tasks, newest first. */
  list(): Task[] {
    const all = [...[...this.#unfinished.values()].reverse(), ...this.#finished.values()];
    return all.slice(0, MAX_LISTED);
  }

  async #run(task: Task, work: () => Promise<void>): Promise<void> {
    Object.assign(task, { status: 'RUNNING', started_at: now() });
    try {
      await work();
      task.status = 'SUCCEEDED';
    } catch (error) {
      task.status = 'FAILED';
      task.exception = error instanceof CasabaError ? error.message : 'The log has the cause.';
      this.log.error(`The task ${task.verb} ${task.uuid} failed: ${messageOf(error)}`);
    }
    task.stopped_at = now();
    this.#unfinished.delete(task.uuid);
    this.#finished.set(task.uuid, task);
  }
}

function now(): string {
  return new Date().toISOString();
}
