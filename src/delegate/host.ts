import { resolve } from 'node:path';
import type { Config } from '../config/config.js';
import { CasabaError, messageOf } from '../support/errors.js';
import type { Log } from '../support/log.js';
import type { ScriptCopy, ScriptModules } from './modules.js';
import type { Caller, RequestDelegate } from './request-delegate.js';
import type { Script } from './script.js';

interface HostContext {
  readonly config: Config;
  readonly log: Log;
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
  #modules: ScriptModules | undefined;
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
  }

  async #read(path: string, copy?: ScriptCopy): Promise<void> {
    const [{ ScriptModules }, { loadScript }, { ScriptDelegate }] = await Promise.all([
      import('./modules.js'),
      import('./script.js'),
      import('./script-delegate.js'),
    ]);
    const { config, keeper } = this.#context;
    const modules = new ScriptModules(copy);
    if (!copy) this.#modules = modules;
    const script = await loadScript(path, modules);
    this.#create = (caller) => new ScriptDelegate(script, config, caller);
    this.#warn(path, script);
    // The keeper is out of reach only when the server is stopping.
    if (!copy) await keeper?.keepScript(modules.copy).catch(() => {});
  }

  #logFailure(error: unknown): void {
    this.#context.log.error(`${messageOf(error)} (The previous version stays in use.)`);
  }

  #warn(path: string, script: Script): void {
    const { config, log } = this.#context;
    for (const warning of script.warnings) log.warn(`${path}: ${warning}`);
    for (const warning of overlayWarnings(config, script.methods.has('overlay'))) log.warn(warning);
  }

  #watch(path: string): void {
    if (this.#closed) return;
    this.#timer = setTimeout(() => this.#reloadIfChanged(path).then(() => this.#watch(path)), POLL_MS).unref();
  }

  async #reloadIfChanged(path: string): Promise<void> {
    const { log } = this.#context;
    if (!this.#modules?.changed()) return;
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
