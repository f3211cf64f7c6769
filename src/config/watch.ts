import { isDeepStrictEqual } from 'node:util';
import { poll } from '../support/async.js';
import { CasabaError, messageOf } from '../support/errors.js';
import type { Log } from '../support/log.js';
import type { Config } from './config.js';
import { type ConfigFile, fingerprintOf } from './files/chain.js';
import type { Settings } from './settings.js';

export interface Loaded {
  readonly config: Config;
  readonly warnings: string[];
}

interface Running extends Loaded {
  /** The values as they were loaded, before any change that a program or the admin API made. */
  readonly given: Readonly<Record<string, unknown>>;
  readonly files: readonly ConfigFile[];
}

interface Reloader {
  gather(): Promise<Settings>;
  build(settings: Settings): Loaded;
}

/**
 * Reloads the files when they change. It polls, because change events miss network mounts, editors' renames and the
 * link swaps of a Kubernetes ConfigMap.
 */
export function watchConfig(running: Running, { gather, build }: Reloader, log: Log, intervalMs: number): () => void {
  if (running.files.length === 0) return () => {};
  let { files, given: lastGiven } = running;
  let lastSeen = '';
  let stopped = false;
  // Line numbers move with every edit, and that is no reason to repeat a warning.
  const withoutLine = (warning: string) => warning.replace(/:\d+: /, ': ');
  const logged = new Set(running.warnings.map(withoutLine));

  async function reload(): Promise<void> {
    const settings = await gather();
    if (stopped) return;
    files = settings.files;
    // Saving often empties a file first, and the defaults would lift every restriction.
    const empty = files.find(
      ({ path, isEmpty }) => isEmpty && !running.files.some((f) => f.path === path && f.isEmpty),
    );
    if (empty) throw new CasabaError('BAD_CONFIG', `${empty.path}: is empty`);
    const next = build(settings);
    const nextGiven = next.config.given();
    // Only the keys that were edited are taken, so that saving the file does not undo changes made in other ways.
    const edited = Object.keys(settings.keys).filter((name) => !isDeepStrictEqual(nextGiven[name], lastGiven[name]));
    const { changed, needRestart } = running.config.adopt(next.config, edited);
    lastGiven = nextGiven;
    for (const warning of next.warnings) if (!logged.has(withoutLine(warning))) log.warn(warning);
    for (const warning of next.warnings) logged.add(withoutLine(warning));
    if (changed.length > 0) log.info(`Reloaded the configuration: ${changed.join(', ')}`);
    if (needRestart.length > 0) log.warn(`Restart to apply: ${needRestart.join(', ')}`);
  }

  const stopPolling = poll(intervalMs, async () => {
    const seen = (await Promise.all(files.map(({ path }) => fingerprintOf(path)))).join(' ');
    // The fingerprints must be the same in two polls, so that a file is not read while it is being written.
    if (seen === lastSeen && seen !== files.map(({ fingerprint }) => fingerprint).join(' ')) {
      await reload().catch((error) => log.error(`Kept the running configuration. ${messageOf(error)}`));
    }
    lastSeen = seen;
  });
  return () => {
    stopped = true;
    stopPolling();
  };
}
