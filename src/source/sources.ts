import type { Config } from '../config/config.js';
import { CasabaError, quote } from '../support/errors.js';
import { canonicalName, canonicalNames } from '../support/factory-names.js';
import type { Log } from '../support/log.js';
import { FilesystemSource, openLocalFile } from './filesystem/index.js';
import { hasSource } from './filesystem/layout.js';
import { HttpSource, httpSourceFault } from './http/http-source.js';
import { RemoteObjects } from './remote/remote-objects.js';
import type { Source } from './source.js';
import type { SourceStats, SourceTools } from './tools.js';

interface ServerContext {
  readonly config: Config;
  readonly log: Log;
}

type SourceFactory = (context: ServerContext & SourceTools) => Source | Promise<Source>;

const BUILT_IN: Readonly<Record<string, SourceFactory>> = {
  FilesystemSource: (context) => new FilesystemSource(context),
  HTTPSource: (context) => new HttpSource(context),
};

/** The proper name of a built-in source, or of one of `others`. */
function sourceNamed(name: string, others: Readonly<Record<string, unknown>>): string {
  const factories = { ...BUILT_IN, ...others };
  const known = canonicalName(name, factories);
  if (known) return known;
  const names = canonicalNames(factories).join(', ');
  throw new CasabaError('BAD_CONFIG', `There is no source named ${quote(name)}. The sources are ${names}.`);
}

/** Says why the configured source could serve no image, if that is so. It contacts no origin. */
export function sourceFault(config: Config, others: Readonly<Record<string, unknown>>): string | undefined {
  if (config.get('source.delegate')) return undefined;
  if (!hasSource(config)) {
    return 'There is nothing to serve. Give a folder, or set source.FilesystemSource.BasicLookupStrategy.path_prefix.';
  }
  return sourceNamed(config.get('source.static'), others) === 'HTTPSource' ? httpSourceFault(config) : undefined;
}

/** A server's sources, each made when it is first wanted. */
export class Sources {
  readonly stats: Readonly<SourceStats>;
  readonly tools: SourceTools;
  readonly #factories: Readonly<Record<string, SourceFactory>>;
  readonly #context: ServerContext & SourceTools;
  readonly #remote: RemoteObjects;
  readonly #made = new Map<string, Source | Promise<Source>>();

  /** `memoryShare` is this process's fraction of the memory budgets. */
  constructor(
    { config, log }: ServerContext,
    factories: Readonly<Record<string, SourceFactory>> = {},
    { memoryShare = 1 }: { readonly memoryShare?: number } = {},
  ) {
    const remote = new RemoteObjects(config, log, memoryShare);
    this.stats = remote.stats;
    this.#remote = remote;
    this.#factories = { ...BUILT_IN, ...factories };
    this.tools = { openLocalFile, openRemote: remote.open.bind(remote), askOrigin: remote.ask.bind(remote) };
    this.#context = { config, log, ...this.tools };
  }

  /** The source with this name, in any letter case. The result is a promise only while the source is being made. */
  get(name: string): Source | Promise<Source> {
    const made = this.#made.get(name);
    if (made) return made;
    const known = sourceNamed(name, this.#factories);
    return this.#made.get(known) ?? this.#make(known);
  }

  /** Drops the downloads and chunks of a remote object. */
  forget(location: string): void {
    this.#remote.forget(location);
  }

  async close(): Promise<void> {
    const sources = [...this.#made.values()];
    this.#made.clear();
    await this.#remote.close();
    await Promise.allSettled(sources.map(async (source) => (await source).close?.()));
  }

  #make(name: string): Source | Promise<Source> {
    const made = this.#factories[name]!(this.#context);
    // A plugin may return a library's own promise. It is made native, so that `instanceof Promise` recognises it.
    const source = 'locate' in made ? made : Promise.resolve(made);
    this.#made.set(name, source);
    if (source instanceof Promise) {
      source.then(
        (ready) => this.#made.has(name) && this.#made.set(name, ready),
        () => this.#made.delete(name),
      );
    }
    return source;
  }
}
