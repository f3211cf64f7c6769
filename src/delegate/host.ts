import { resolve } from 'node:path';
import type { Config } from '../config/config.js';
import { CasabaError, messageOf } from '../support/errors.js';
import type { Log } from '../support/log.js';
import type { DelegatePlugin } from './load.js';
import type { Caller, RequestDelegate } from './request-delegate.js';
import type { Script } from './script.js';
import { type ScriptCopy, ScriptFiles } from './script-files.js';

interface HostContext {
  readonly config: Config;
  readonly log: Log;
  readonly plugins?: readonly DelegatePlugin[] | undefined;
  readonly keeper?: ScriptKeeper | undefined;
}

/** Keeps the last version that loaded, for a process that starts while the files are broken. */
export interface ScriptKeeper {
  keepScript(copy: ScriptCopy): Promise<void>;
  keptScript(): Promise<ScriptCopy | undefined>;
}

/** Files are polled, because change events miss network file systems and swapped links. */
const POLL_MS = 500;

/** Holds the operator's script, and replaces it when its files change. */
export class DelegateHost {
  readonly #context: HostContext;
  #create: ((caller: Caller) => RequestDelegate) | undefined;
  /** Of the latest attempt to load the files, whether or not it worked. */
  #files: ScriptFiles | undefined;
  #script: Script | undefined;
  #timer: NodeJS.Timeout | undefined;
  #closed = false;

  private constructor(context: HostContext) {
    this.#context = context;
  }

  /** Fails with BAD_CONFIG if the script is broken and no copy is kept. It is watched unless `watch` is false. */
  static async load(context: HostContext, { watch = true }: { readonly watch?: boolean } = {}): Promise<DelegateHost> {
    const host = new DelegateHost(context);
    if (!context.config.get('delegate.enabled')) return host;
    const pathname = context.config.get('delegate.pathname');
    if (!pathname) throw new CasabaError('BAD_CONFIG', 'delegate.enabled is true, but delegate.pathname is not set.');
    const path = resolve(pathname);
    await host.#read(path).catch(async (error) => {
      const copy = await context.keeper?.keptScript();
      if (!copy) throw error;
      host.#logFailure(error);
      await host.#read(path, copy);
    });
    if (watch) host.#watch(path);
    return host;
  }

  /** Undefined when the delegate is disabled. A request keeps the version of the script that it began with. */
  forRequest(caller: Caller): RequestDelegate | undefined {
    return this.#create?.(caller);
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#script?.loaded.close?.();
  }

  async #read(path: string, copy?: ScriptCopy): Promise<void> {
    const [{ loadScript }, { ScriptDelegate }] = await Promise.all([
      import('./load.js'),
      import('./script-delegate.js'),
    ]);
    const { config, log, plugins = [], keeper } = this.#context;
    const files = new ScriptFiles(copy);
    if (!copy) this.#files = files;
    const script = await loadScript(path, { config, log, plugins, files });
    if (this.#closed) return script.loaded.close?.();
    this.#script?.loaded.close?.();
    this.#script = script;
    this.#create = (caller) => new ScriptDelegate(script, config, caller);
    this.#warn(path, script);
    // The keeper is out of reach only when the server is stopping.
    if (!copy) await keeper?.keepScript(files.copy).catch(() => {});
  }

  #logFailure(error: unknown): void {
    this.#context.log.error(`${messageOf(error)} (The previous version stays in use.)`);
  }

  #warn(path: string, script: Script): void {
    const { config, log } = this.#context;
    for (const warning of script.warnings) log.warn(`${path}: ${warning}`);
    for (const warning of overlayWarnings(config, script.hook('overlay') !== undefined)) log.warn(warning);
  }

  #watch(path: string): void {
    if (this.#closed) return;
    this.#timer = setTimeout(() => this.#reloadIfChanged(path).then(() => this.#watch(path)), POLL_MS).unref();
  }

  async #reloadIfChanged(path: string): Promise<void> {
    const { log } = this.#context;
    if (!this.#files?.changed()) return;
    try {
      await this.#read(path);
      log.info(`Reloaded the delegate script ${path}.`);
    } catch (error) {
      this.#logFailure(error);
    }
  }
}

function overlayWarnings(config: Config, hasHook: boolean): string[] {
  if (hasHook === (config.get('overlays.strategy') === 'DelegateStrategy')) return [];
  return hasHook
    ? ["The delegate's overlay method is not called unless overlays.strategy is DelegateStrategy."]
    : ['overlays.strategy is DelegateStrategy, but the delegate has no overlay method, so images get no overlay.'];
}
