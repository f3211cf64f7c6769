// One Ruby process. lib/channel.rb describes the lines that pass between it and the server.
import {
  type ContextField,
  decodeText,
  type LanguageContext,
  type LoadedScript,
  messageOf,
  type ScriptMethod,
} from '../../src/plugin.js';
import { type Child, startChild } from './child.js';
import type { RubyKeys } from './keys.js';

/** What a process reports about the script that it has loaded. */
export interface ScriptReport extends Pick<LoadedScript, 'misplaced' | 'words' | 'warnings'> {
  readonly methods: readonly (ScriptMethod & { readonly constant?: { readonly value: unknown } })[];
}

interface Call {
  /** The number of the request's own instance of the script. */
  readonly instance: number;
  readonly method: string;
  readonly fields: Readonly<Record<string, unknown>>;
  readonly argument: unknown;
  fetchField(name: ContextField): Promise<unknown>;
}

interface Reply {
  readonly answer: unknown;
  readonly reads: readonly ContextField[];
  /** Whether the process keeps the request's instance of the script until the server releases it. */
  readonly kept?: boolean;
  /** The argument as the hook left it. */
  readonly edited?: Readonly<Record<string, unknown>>;
  readonly error?: string;
}

interface Pending {
  readonly call: Call;
  readonly sentAt: number;
  resolve(reply: Reply): void;
  reject(error: Error): void;
}

/** How often a process is checked for being stuck or idle. */
const WATCH_MS = 250;
/** The time that a process has to load the script, which is a little longer than the server waits. */
const LOAD_MS = 61_000;
/** A stuck process gets this long to finish the requests whose instances it keeps. */
const GRACE_MS = 30_000;

export class RubyProcess {
  readonly loaded: Promise<ScriptReport>;
  isReady = false;
  readonly #child: Child;
  /** The calls that await a reply, oldest first. */
  readonly #pending = new Map<number, Pending>();
  readonly #instances = new Set<number>();
  readonly #startedAt = performance.now();
  readonly #watch: NodeJS.Timeout;
  #loading!: { resolve(outline: ScriptReport): void; reject(error: Error): void };
  #lastCall = 0;
  #endsWhenIdle = false;
  #stuckAt: number | undefined;
  #ended: Error | undefined;

  constructor(
    script: string,
    private readonly context: LanguageContext<RubyKeys>,
  ) {
    // Reading the script here gives a plainer error than Ruby would if it is missing.
    context.readFile(script);
    this.loaded = new Promise((resolve, reject) => {
      this.#loading = { resolve, reject };
    });
    this.#child = startChild(script, context, {
      onLine: (line) => this.#receive(line),
      onEnd: (error) => this.#fail(error),
    });
    this.#watch = setInterval(() => this.#checkHealth(), WATCH_MS).unref();
  }

  get isUsable(): boolean {
    return this.#ended === undefined && this.#stuckAt === undefined;
  }

  get calls(): number {
    return this.#pending.size;
  }

  /** How long the process's oldest unanswered call has waited. */
  waitingMs(now: number): number {
    return now - (this.#pending.values().next().value?.sentAt ?? now);
  }

  call(call: Call): Promise<Reply> {
    if (this.#ended) return Promise.reject(this.#ended);
    return new Promise((resolve, reject) => {
      const id = ++this.#lastCall;
      this.#pending.set(id, { call, sentAt: performance.now(), resolve, reject });
      this.#child.send(JSON.stringify([id, call.instance, call.method, call.fields, call.argument]));
    });
  }

  release(instance: number): void {
    if (this.#instances.delete(instance) && !this.#ended) this.#child.send(`-${instance}`);
  }

  endWhenIdle(): void {
    this.#endsWhenIdle = true;
  }

  #receive(line: string): void {
    try {
      if (line[0] === '[') this.#settle(...(JSON.parse(line) as [number, Reply]));
      else this.#handleMessage(...(line.split(' ') as [string, string, string]));
    } catch (error) {
      this.#fail(new Error(`Ruby sent something that cannot be read (${messageOf(error)}).`));
    }
  }

  #settle(id: number, reply: Reply): void {
    const pending = this.#pending.get(id);
    if (!pending) return;
    this.#pending.delete(id);
    if (reply.kept) this.#instances.add(pending.call.instance);
    if (reply.error === undefined) pending.resolve(reply);
    else pending.reject(new Error(reply.error));
  }

  #handleMessage(kind: string, tag: string, encoded: string): void {
    const text = Buffer.from(encoded, 'base64').toString();
    if (kind === 'log') this.context.log[tag as 'debug' | 'info' | 'warn' | 'error'](text);
    else if (kind === 'failed') this.#end(new Error(text));
    else if (kind === 'loaded') {
      this.isReady = true;
      this.#loading.resolve(JSON.parse(text));
    } else {
      this.#answer(kind, text).then(
        (answer) => this.#child.send(`!${tag} ${answer === undefined ? 'none' : 'some'} ${base64(answer ?? '')}`),
        (error) => this.#child.send(`!${tag} error ${base64(messageOf(error))}`),
      );
    }
  }

  async #answer(kind: string, text: string): Promise<string | undefined> {
    if (kind === 'file') return decodeText(this.context.readFile(text), text);
    if (kind === 'setting') return this.context.setting(text);
    const [id, name] = text.split(' ');
    const pending = this.#pending.get(Number(id));
    if (!pending) throw new Error('The context was read after its hook had ended.');
    return JSON.stringify((await pending.call.fetchField(name as ContextField)) ?? null);
  }

  #checkHealth(): void {
    const now = performance.now();
    const limitMs = 1000 * this.context.config.get('delegate.timeout');
    for (const [id, { call, sentAt, reject }] of this.#pending) {
      // The server has timed this request out by now. A thread cannot be stopped safely, so the process is replaced.
      if (now - sentAt < limitMs + WATCH_MS) break;
      this.#pending.delete(id);
      reject(new Error(`${call.method} did not return.`));
      if (!this.isReady || this.#stuckAt !== undefined) continue;
      this.#stuckAt = now;
      this.context.log.warn(`A Ruby process is stuck in ${call.method}, and is being replaced.`);
    }
    const isIdle = this.#pending.size === 0 && this.#instances.size === 0;
    const isOverdue = this.#stuckAt !== undefined && now - this.#stuckAt > limitMs + GRACE_MS;
    if (!this.isReady && now - this.#startedAt > LOAD_MS) this.#end(new Error('It did not finish loading.'));
    else if (isOverdue || (isIdle && (this.#endsWhenIdle || !this.isUsable))) this.#end(new Error('Ruby was stopped.'));
  }

  #fail(error: Error): void {
    if (this.isReady && !this.#ended) this.context.log.error(`${error.message} Another will take its place.`);
    this.#end(error);
  }

  #end(error: Error): void {
    if (this.#ended) return;
    this.#ended = error;
    clearInterval(this.#watch);
    this.#child.kill();
    this.#loading.reject(error);
    for (const { reject } of this.#pending.values()) reject(error);
    this.#pending.clear();
  }
}

const base64 = (content: string) => Buffer.from(content).toString('base64');
