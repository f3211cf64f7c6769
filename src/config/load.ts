import type { Log } from '../support/log.js';
import { checkRestrictions } from './compat/restrictions.js';
import { Config } from './config.js';
import { describe } from './entry.js';
import { type Dialect, gatherSettings, type Inputs, knownValues, type Settings, throwProblems } from './settings.js';
import { showName } from './value.js';
import { type Loaded, watchConfig } from './watch.js';

export type { Dialect, ExtraKeys } from './settings.js';

export interface LoadOptions extends Inputs {
  /** The program supplies a delegate itself, so the keys that need one do not need delegate.pathname. */
  readonly hasDelegate?: boolean;
}

export interface LoadedConfig {
  readonly config: Config;
  readonly warnings: string[];
  /** The file, then those that it extends. */
  readonly files: string[];
  readonly dialect: Dialect;
  /** Reloads `config` whenever one of the files changes. Returns a function that stops this. */
  watch(log: Log, options?: { readonly intervalMs?: number }): () => void;
}

const PROXY_NOTICE =
  'X-Forwarded-* headers are believed only from this machine, not from anyone. ' +
  'If your proxy is elsewhere, list it in trusted_proxies.';

/** Merges the file, variables and overrides. Throws one BAD_CONFIG error that lists every problem. */
export async function loadConfig(options: LoadOptions = {}): Promise<LoadedConfig> {
  const settings = await gatherSettings(options);
  const loaded = build(settings, options);
  const reload = { ...options, file: settings.files[0]?.path, extraKeys: async () => settings.keys };
  return {
    config: loaded.config,
    warnings: loaded.warnings,
    files: settings.files.map(({ path }) => path),
    dialect: settings.dialect,
    watch: (log, { intervalMs = 500 } = {}) =>
      watchConfig({
        running: loaded,
        files: settings.files,
        gather: () => gatherSettings(reload),
        build: (next) => build(next, options),
        log,
        intervalMs,
      }),
  };
}

function build(settings: Settings, { hasDelegate = false }: LoadOptions): Loaded {
  const config = Config.from(knownValues(settings), settings.keys, { hasDelegate }) as Config;
  // A value that did not load would only set off rules that its real value may satisfy.
  const isSound = settings.problems.length === 0;
  checkRestrictions(settings.entries, hasDelegate, settings);
  if (isSound && settings.problems.length === 0) {
    for (const { name, text } of config.conflicts()) {
      const entry = settings.entries.get(name);
      settings.problems.push({ place: entry?.place ?? {}, text: `${entry?.alias ?? name}: ${text}` });
    }
  }
  throwProblems(settings);
  const migrating = settings.dialect !== 'casaba' && !config.isSet('trusted_proxies');
  const warnings = [...settings.warnings.map(describe), ...describeIgnored(settings)];
  return { config, warnings: migrating ? [...warnings, PROXY_NOTICE] : warnings };
}

/** A line for each unknown key, but one for all the keys that share a reason not to apply. */
function describeIgnored({ ignored }: Settings): string[] {
  const unknown = ignored
    .filter(({ isUnknown }) => isUnknown)
    .map(({ entry, reason }) => describe({ place: entry.place, text: `${showName(entry.name)}: ${reason}` }));
  const reasons = new Set(ignored.filter(({ isUnknown }) => !isUnknown).map(({ reason }) => reason));
  const inapplicable = [...reasons].map((shared) => {
    const entries = ignored.filter(({ reason }) => reason === shared).map(({ entry }) => entry);
    return `Not applicable: ${entries.map(({ name, place }) => place.variable ?? showName(name)).join(', ')}. ${shared}`;
  });
  return [...unknown, ...inapplicable];
}
