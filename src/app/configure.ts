import type { Config } from '../config/config.js';
import { type LoadedConfig, type LoadOptions, loadConfig } from '../config/load.js';
import { printedSecrets } from '../config/printed-secrets.js';
import type { Environment } from '../config/variables.js';
import { localOnlyFaults } from '../endpoint/http/local-only.js';
import { sourceFault } from '../source/sources.js';
import { CasabaError, hasCode } from '../support/errors.js';
import { silentLog } from '../support/log.js';
import { nameClashes, validatePlugins } from './plugin-check.js';
import type { Plugin } from './plugin-definition.js';
import { BUNDLED_PLUGINS, findPlugin, keysOf, loadPlugin } from './plugins.js';
import { codecsWith } from './start-up.js';

export interface ConfigureOptions {
  /** A YAML or properties file. */
  readonly configFile?: string | undefined;
  /** Where `CASABA_*` variables are read from, such as `process.env`. None is read without it. */
  readonly env?: Environment | undefined;
  /** Keys and values, flat or nested. They win over variables, which win over the file. */
  readonly settings?: Readonly<Record<string, unknown>> | undefined;
  /** Plugins besides the bundled ones and those that the `plugins` key names. */
  // biome-ignore lint/suspicious/noExplicitAny: each plugin has keys of its own
  readonly plugins?: readonly Plugin<any>[] | undefined;
}

export interface Configured extends LoadedConfig {
  readonly plugins: readonly Plugin[];
  /** The files of the plugins that the `plugins` key names. */
  readonly pluginFiles: readonly string[];
}

/** Loads the configuration together with the plugins that it names, whose keys it may use. */
export async function configure(
  { configFile, env, settings, plugins }: ConfigureOptions = {},
  onProblems?: LoadOptions['onProblems'],
): Promise<Configured> {
  const all: Plugin[] = [...BUNDLED_PLUGINS, ...(plugins ?? [])];
  const pluginFiles: string[] = [];
  const extraKeys = async (names: readonly string[], baseDir: string) => {
    pluginFiles.push(...new Set(await Promise.all(names.map((name) => findPlugin(name, baseDir)))));
    all.push(...(await Promise.all(pluginFiles.map(loadPlugin))));
    validatePlugins(all);
    return keysOf(all);
  };
  const loaded = await loadConfig({ file: configFile, env, overrides: settings, extraKeys, onProblems });
  loaded.config.validateChangesWith((candidate) => findFaults(candidate, all));
  return { ...loaded, warnings: [...loaded.warnings, ...nameClashes(all)], plugins: all, pluginFiles };
}

/** Asks the source and each plugin what would keep a server from working. Other commands can run despite these. */
export function findFaults(config: Config, plugins: readonly Plugin[], { needsSource = true } = {}): string[] {
  const outputFormats = () => codecsWith(plugins, { config, log: silentLog }).outputFormats();
  const checks = [
    () => (needsSource ? sourceFault(config, Object.assign({}, ...plugins.map(({ sources }) => sources))) : []),
    () => printedSecrets(config),
    () => localOnlyFaults(config),
    ...plugins.map((plugin) => () => plugin.faults?.({ config, outputFormats: outputFormats() })),
  ];
  const faults = checks.flatMap((check) => {
    try {
      return check() ?? [];
    } catch (error) {
      if (hasCode(error, 'BAD_CONFIG')) return error.message;
      throw error;
    }
  });
  return [...new Set(faults)];
}

export function refuseFaults(config: Config, plugins: readonly Plugin[], options?: { needsSource: boolean }): void {
  const faults = findFaults(config, plugins, options);
  if (faults.length > 0) throw new CasabaError('BAD_CONFIG', faults.join('\n'));
}
