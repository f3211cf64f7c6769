import { CodecRegistry } from '../codec/registry.js';
import type { Config } from '../config/config.js';
import { hasSource } from '../source/filesystem/layout.js';
import { sourceNamed } from '../source/sources.js';
import { CasabaError, hasCode } from '../support/errors.js';
import { silentLog } from '../support/log.js';
import type { Plugin } from './plugin-definition.js';

/** What would make every request of some kind fail, and shows only once the plugins are known. Nothing is contacted. */
export function findFaults(config: Config, plugins: readonly Plugin[]): string[] {
  return [sourceFault, pluginFaults].flatMap((find) => {
    try {
      return find(config, plugins) ?? [];
    } catch (error) {
      if (hasCode(error, 'BAD_CONFIG')) return error.message;
      throw error;
    }
  });
}

export function refuseFaults(config: Config, plugins: readonly Plugin[]): void {
  const faults = findFaults(config, plugins);
  if (faults.length > 0) throw new CasabaError('BAD_CONFIG', faults.join('\n'));
}

/** For each source, the keys of which its basic lookup needs one. */
const PLACES: Readonly<Record<string, readonly string[]>> = {
  HTTPSource: ['BasicLookupStrategy.url_prefix', 'allowed_hosts'],
  S3Source: ['BasicLookupStrategy.bucket'],
  AzureBlobStorageSource: ['container_name'],
};

function sourceFault(config: Config, plugins: readonly Plugin[]): string | undefined {
  if (config.get('source.delegate')) return undefined;
  if (!hasSource(config)) {
    return 'There is nothing to serve. Give a folder, or set source.FilesystemSource.BasicLookupStrategy.path_prefix.';
  }
  const added = plugins.flatMap(({ sources = {} }) => Object.keys(sources));
  const name = sourceNamed(config.get('source.static'), added);
  const textOf = (key: string) => String(config.get(key as Parameters<Config['get']>[0]) ?? '');
  const keys = PLACES[name]?.map((key) => `source.${name}.${key}`);
  if (!keys || keys.some(textOf) || textOf(`source.${name}.lookup_strategy`) !== 'BasicLookupStrategy')
    return undefined;
  return `${name} needs ${keys.join(' or ')}.`;
}

function pluginFaults(config: Config, plugins: readonly Plugin[]): string[] {
  const codecs = new CodecRegistry(
    { config, log: silentLog },
    { encoders: plugins.flatMap((it) => it.encoders ?? []) },
  );
  return plugins.flatMap((plugin) => plugin.faults?.({ config, outputFormats: codecs.outputFormats() }) ?? []);
}
