import { resolve } from 'node:path';
import type { Config } from '../config/config.js';
import { poll } from '../support/async.js';
import { CasabaError, messageOf } from '../support/errors.js';
import type { Log } from '../support/log.js';
import type { DelegatePlugin } from './load.js';
import type { Caller } from './request-delegate.js';
import type { Script } from './script.js';
import type { ScriptDelegate } from './script-delegate.js';
import { type ScriptCopy, ScriptFiles } from './script-files.js';

interface HostContext {
  readonly config: Config;
  readonly log: Log;
  readonly plugins?: readonly DelegatePlugin[] | undefined;
  readonly keeper?: ScriptKeeper | undefined;
}

/** Keeps the last version of the script that loaded, for a process that starts while the files are broken. */
export interface ScriptKeeper {
  keepScript(copy: ScriptCopy): Promise<void>;
  keptScript(): Promise<ScriptCopy | undefined>;
}

/** Files are polled, because change events miss network file systems and swapped links. */
const POLL_MS = 500;

/** Holds the operator's script, and replaces it when its files change. */
export class DelegateHost {
  readonly #context: HostContext;
  readonly #configuredPath: () => string | undefined;
  #create: ((caller: Caller) => ScriptDelegate) | undefined;
  /** The latest attempt to load a script, whether or not it worked. */
  #attempt: { readonly path: string; readonly files: ScriptFiles } | undefined;
  #script: Script | undefined;
  #stopPolling: (() => void) | undefined;
  #closed = false;

  private constructor(context: HostContext) {
    this.#context = context;
    const { config } = context;
    this.#configuredPath = config.derive(() => {
      const pathname = config.get('delegate.enabled') && config.get('delegate.pathname');
      return pathname ? resolve(pathname) : undefined;
    });
  }

  /** Loads the script and, unless `watch` is false, watches it. Throws BAD_CONFIG if it is broken with no kept copy. */
  static async load(context: HostContext, { watch = true }: { readonly watch?: boolean } = {}): Promise<DelegateHost> {
    const host = new DelegateHost(context);
    const path = host.#configuredPath();
    if (context.config.get('delegate.enabled') && !path) {
      throw new CasabaError('BAD_CONFIG', 'delegate.enabled is true, but delegate.pathname is not set.');
    }
    if (path) {
      await host.#read(path).catch(async (error) => {
        const copy = await context.keeper?.keptScript();
        if (!copy) throw error;
        host.#logFailure(error, true);
        await host.#read(path, copy);
      });
    }
    if (watch) host.#stopPolling = poll(POLL_MS, () => host.#reloadIfChanged());
    return host;
  }

  /** Gives a request its delegate, or undefined if that is disabled. A later reload does not affect the request. */
  forRequest(caller: Caller): ScriptDelegate | undefined {
    const path = this.#configuredPath();
    if (!path) return undefined;
    // A script that was named while the server runs restricts images from that moment, even if it does not load.
    if (path !== this.#script?.path) {
      throw new CasabaError('DELEGATE_FAILED', 'The delegate script has not been loaded.', { status: 503 });
    }
    return this.#create!(caller);
  }

  close(): void {
    this.#closed = true;
    this.#stopPolling?.();
    this.#script?.loaded.close?.();
  }

  async #read(path: string, copy?: ScriptCopy): Promise<void> {
    const [{ loadScript }, { ScriptDelegate }] = await Promise.all([
      import('./load.js'),
      import('./script-delegate.js'),
    ]);
    const { config, log, plugins = [], keeper } = this.#context;
    const files = new ScriptFiles(copy);
    if (!copy) this.#attempt = { path, files };
    const script = await loadScript(path, { config, log, plugins, files });
    if (this.#closed) return script.loaded.close?.();
    this.#script?.loaded.close?.();
    this.#script = script;
    this.#create = (caller) => new ScriptDelegate(script, config, caller);
    for (const warning of script.warnings) log.warn(`${path}: ${warning}`);
    // Keeping the copy can fail only while the server is stopping, when it is no longer needed.
    if (!copy) await keeper?.keepScript(files.copy).catch(() => {});
  }

  #logFailure(error: unknown, hasPrevious: boolean): void {
    const outcome = hasPrevious ? 'The previous version stays in use.' : 'No image is served until it loads.';
    this.#context.log.error(`${messageOf(error)} (${outcome})`);
  }

  async #reloadIfChanged(): Promise<void> {
    const { log } = this.#context;
    const path = this.#configuredPath();
    if (!path || (path === this.#attempt?.path && !this.#attempt.files.changed())) return;
    try {
      await this.#read(path);
      log.info(`Reloaded the delegate script ${path}.`);
    } catch (error) {
      this.#logFailure(error, path === this.#script?.path);
    }
  }
}
