import type { Log } from '../support/log.js';
import type { Dialect } from './compat/implied.js';
import { Config } from './config.js';
import { describe } from './entry.js';
import { describeHarmless, describeIgnored, type HarmlessKey, nameOf } from './ignored.js';
import {
  describeProblems,
  gatherSettings,
  type Inputs,
  knownValues,
  type Settings,
  throwProblems,
} from './settings.js';
import { type Loaded, watchConfig } from './watch.js';

export interface LoadOptions extends Inputs {
  /**
   * Receives the problems in place of an error, and the configuration then holds only the values that are valid.
   * It is still an error if nothing could be read from a file.
   */
  readonly onProblems?: ((problems: readonly string[]) => void) | undefined;
}

export interface LoadedConfig {
  readonly config: Config;
  readonly warnings: string[];
  /** The keys of Galia or Cantaloupe that have no effect in Casaba. One of the warnings sums them up. */
  readonly harmless: readonly HarmlessKey[];
  /** The configuration file, followed by the files that it extends. */
  readonly files: string[];
  readonly dialect: Dialect;
  /** Reloads `config` whenever one of the files changes. Returns a function that stops this. */
  watch(log: Log, options?: { readonly intervalMs?: number }): () => void;
}

const PROXY_NOTICE =
  'X-Forwarded-* headers are believed only from this machine, not from anyone. ' +
  'If your proxy is elsewhere, or your delegate reads the client IP, list the proxy in trusted_proxies.';

/** Merges the file, variables and overrides. Throws one BAD_CONFIG error that lists every problem. */
export async function loadConfig(options: LoadOptions = {}): Promise<LoadedConfig> {
  const settings = await gatherSettings(options);
  const loaded = build(settings, options);
  const reload = { ...options, file: settings.files[0]?.path, extraKeys: async () => settings.keys };
  const reloader = { gather: () => gatherSettings(reload), build: (next: Settings) => build(next, options) };
  const running = { ...loaded, given: loaded.config.given(), files: settings.files };
  return {
    ...loaded,
    harmless: harmlessKeys(settings),
    files: settings.files.map(({ path }) => path),
    dialect: settings.dialect,
    watch: (log, { intervalMs = 500 } = {}) => watchConfig(running, reloader, log, intervalMs),
  };
}

function build(settings: Settings, { onProblems }: LoadOptions): Loaded {
  const config = Config.from(knownValues(settings), settings.keys) as Config;
  // A check that mentions a key whose value was not valid is left out, because the intended value may satisfy it.
  const isInvalid = (name: string) => settings.problems.some(({ text }) => text.startsWith(`${writtenName(name)}:`));
  const writtenName = (name: string) => settings.entries.get(name)?.alias ?? name;
  const isUnread = settings.files.some(
    ({ path, entries }) => entries.length === 0 && settings.problems.some(({ place }) => place.file === path),
  );
  const conflicts = isUnread ? [] : config.conflicts().filter(({ text }) => !text.match(/[\w.]+\w/g)?.some(isInvalid));
  for (const { name, text } of conflicts) {
    settings.problems.push({ place: settings.entries.get(name)?.place ?? {}, text: `${writtenName(name)}: ${text}` });
  }
  if (onProblems && !isUnread) onProblems(describeProblems(settings));
  else throwProblems(settings);

  const warnings = [...settings.warnings.map(describe), ...describeIgnored(settings.ignored)];
  if (settings.dialect !== 'casaba' && !config.isSet('trusted_proxies')) warnings.push(PROXY_NOTICE);
  const harmless = harmlessKeys(settings);
  return { config, warnings: harmless.length > 0 ? [...warnings, describeHarmless(harmless)] : warnings };
}

function harmlessKeys({ ignored }: Settings): HarmlessKey[] {
  return ignored.filter(({ kind }) => kind === 'harmless').map(({ entry, reason }) => ({ key: nameOf(entry), reason }));
}
