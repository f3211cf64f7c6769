import { existsSync } from 'node:fs';
import { isAbsolute, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import azure from '../../plugins/azure/index.js';
import openjpeg from '../../plugins/openjpeg/index.js';
import pdf from '../../plugins/pdf/index.js';
import redis from '../../plugins/redis/index.js';
import s3 from '../../plugins/s3/index.js';
import type { Keys } from '../config/key.js';
import { CORE_KEYS } from '../config/schema.js';
import { CasabaError, messageOf, quote } from '../support/errors.js';
import type { Plugin } from './plugin-definition.js';

export const BUNDLED_PLUGINS = [s3, azure, redis, openjpeg, pdf] as unknown as readonly Plugin[];

/** The file of a plugin named by path or package. Packages are sought from `baseDir`, the working folder, then Casaba. */
export async function findPlugin(name: string, baseDir: string): Promise<string> {
  const local = resolve(baseDir, name);
  const isPath = name.startsWith('.') || isAbsolute(name) || (/\.[cm]?[jt]s$/i.test(name) && existsSync(local));
  const loader = await createLoader();
  for (const from of [join(baseDir, '_'), resolve('_'), fileURLToPath(import.meta.url)]) {
    const url = loader.esmResolve(isPath ? local : name, { try: true, parentURL: pathToFileURL(from).href });
    if (url?.startsWith('file:')) return fileURLToPath(url);
  }
  const problem = isPath ? `there is no file ${local}` : `no package ${quote(name)} is installed`;
  throw new CasabaError('BAD_PLUGIN', `plugins: ${problem}.`);
}

export async function loadPlugin(file: string): Promise<Plugin> {
  const loader = await createLoader();
  const plugin = await loader.import<Partial<Plugin> | undefined>(file, { default: true }).catch((cause) => {
    throw new CasabaError('BAD_PLUGIN', `The plugin ${file} could not be loaded: ${messageOf(cause)}`, { cause });
  });
  if (typeof plugin?.name === 'string') return plugin as Plugin;
  throw new CasabaError('BAD_PLUGIN', `The plugin ${file} must default-export an object with a name.`);
}

/** Reads TypeScript too, and gives a plugin this Casaba wherever on disk it lies. */
async function createLoader() {
  const [{ createJiti }, api] = await Promise.all([import('jiti'), import('../plugin.js')]);
  return createJiti(import.meta.url, { fsCache: false, virtualModules: { 'casaba/plugin': api } });
}

/** The configuration keys that plugins add. No key may have two owners. */
export function keysOf(plugins: readonly Plugin[]): Keys {
  const keys: Record<string, Keys[string]> = {};
  for (const plugin of plugins) {
    for (const [name, key] of Object.entries<Keys[string]>(plugin.keys ?? {})) {
      if (Object.hasOwn(CORE_KEYS, name) || Object.hasOwn(keys, name)) {
        throw new CasabaError('BAD_PLUGIN', `The plugin ${plugin.name} adds the key ${name}, which exists already.`);
      }
      keys[name] = key;
    }
  }
  return keys;
}
