import { existsSync } from 'node:fs';
import { isAbsolute, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import access from '../../plugins/access/index.js';
import azure from '../../plugins/azure/index.js';
import deepzoom from '../../plugins/deepzoom/index.js';
import heif from '../../plugins/heif/index.js';
import iip from '../../plugins/iip/index.js';
import jxl from '../../plugins/jxl/index.js';
import limits from '../../plugins/limits/index.js';
import openjpeg from '../../plugins/openjpeg/index.js';
import pdf from '../../plugins/pdf/index.js';
import postgres from '../../plugins/postgres/index.js';
import presentation from '../../plugins/presentation/index.js';
import redis from '../../plugins/redis/index.js';
import ruby from '../../plugins/ruby/index.js';
import s3 from '../../plugins/s3/index.js';
import status from '../../plugins/status/index.js';
import svg from '../../plugins/svg/index.js';
import tracing from '../../plugins/tracing/index.js';
import video from '../../plugins/video/index.js';
import type { Keys } from '../config/key.js';
import { CORE_KEYS } from '../config/schema.js';
import { isRecord } from '../config/value.js';
import { CasabaError, messageOf, quote } from '../support/errors.js';
import type { Plugin } from './plugin-definition.js';

export const BUNDLED_PLUGINS = [
  s3,
  azure,
  redis,
  postgres,
  openjpeg,
  pdf,
  svg,
  heif,
  jxl,
  video,
  deepzoom,
  iip,
  presentation,
  access,
  limits,
  ruby,
  status,
  tracing,
] as unknown as readonly Plugin[];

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
  const plugin = await loader.import(file, { default: true }).catch((cause) => {
    throw new CasabaError('BAD_PLUGIN', `The plugin ${file} could not be loaded: ${messageOf(cause)}`, { cause });
  });
  if (!isRecord(plugin) || typeof plugin.name !== 'string') {
    throw new CasabaError('BAD_PLUGIN', `The plugin ${file} must default-export an object with a name.`);
  }
  for (const [part, [expected, isValid]] of Object.entries(PARTS)) {
    if (plugin[part] === undefined || isValid(plugin[part])) continue;
    throw new CasabaError('BAD_PLUGIN', `In the plugin ${file}, ${part} must be ${expected}.`);
  }
  return plugin as unknown as Plugin;
}

type Fields = Readonly<Record<string, unknown>>;
type Test = (value: unknown) => boolean;

const isFunction: Test = (value) => typeof value === 'function';
const mapOf = (test: Test) => (value: unknown) => isRecord(value) && Object.values(value).every(test);
const listOf = (test: (item: Fields) => boolean) => (value: unknown) =>
  Array.isArray(value) && value.every((one) => isRecord(one) && test(one));
const codecList = (test: (codec: Fields) => boolean) =>
  listOf((one) => !!one.name && isRecord(one.format) && test(one));

const FUNCTIONS = ['books', 'guard', 'limiter', 'monitor', 'setUpPrimary', 'endpoints', 'faults', 'status'];

/** A plugin's types are not checked as it loads, and a slip would otherwise fail later, without the plugin's name. */
const PARTS: Readonly<Record<string, readonly [expected: string, isValid: Test]>> = {
  ...Object.fromEntries(FUNCTIONS.map((name) => [name, ['a function', isFunction] as const])),
  keys: ['an object of keys, each made with `key`', mapOf((one) => isRecord(one) && isFunction(one.parse))],
  sources: ['an object of functions', mapOf(isFunction)],
  caches: ['an object of functions', mapOf(isFunction)],
  decoders: [
    'an array of objects with name, format, matches and load',
    codecList(({ matches, load }) => isFunction(matches) && isFunction(load)),
  ],
  encoders: [
    'an array of objects with name, format, and pipe or encode',
    codecList(({ pipe, encode }) => isFunction(pipe ?? encode)),
  ],
  languages: [
    'an array of objects with matches and load',
    listOf((one) => isFunction(one.matches) && isFunction(one.load)),
  ],
  commands: [
    'an array of objects with name and run',
    listOf((one) => typeof one.name === 'string' && isFunction(one.run)),
  ],
};

/** The loader reads TypeScript, and resolves `casaba/plugin` to this copy of Casaba wherever the plugin is. */
async function createLoader() {
  const [{ createJiti }, api, unstable] = await Promise.all([
    import('jiti'),
    import('../plugin.js'),
    import('../plugin-unstable.js'),
  ]);
  return createJiti(import.meta.url, {
    fsCache: false,
    virtualModules: { 'casaba/plugin': api, 'casaba/plugin/unstable': unstable },
  });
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
