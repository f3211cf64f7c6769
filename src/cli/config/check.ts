import { X509Certificate } from 'node:crypto';
import { access, constants, stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { type Configured, configure } from '../../app/configure.js';
import { refuseFaults } from '../../app/faults.js';
import { openService } from '../../app/open-service.js';
import { keysOf } from '../../app/plugins.js';
import { loadTls } from '../../app/tls.js';
import { Caches } from '../../cache/caches.js';
import { userCachePath } from '../../cache/disk.js';
import { Config } from '../../config/config.js';
import { LOG_NAMES } from '../../config/keys/log.js';
import { DelegateHost } from '../../delegate/host.js';
import { Overlays } from '../../overlay/overlays.js';
import { CasabaError, systemCodeOf } from '../../support/errors.js';
import type { Log } from '../../support/log.js';
import { counted, explain, printJson, table, warningLog } from '../text.js';
import { checkSource } from './check-source.js';
import type { CheckOptions } from './command.js';

interface Check {
  readonly name: string;
  readonly status: 'ok' | 'warning' | 'failed' | 'skipped';
  readonly message: string;
}

interface Context extends Configured {
  readonly log: Log;
}

/** Gives what it found, or undefined if the part is turned off. Throws if the part does not work. */
type Trial = (context: Context) => Promise<string | undefined>;

/** Tries each part by itself, so that one fault does not hide another. */
export async function checkConfig(options: CheckOptions): Promise<void> {
  const checks: Check[] = [];
  const attempt = async <T>(
    name: string,
    work: (log: Log) => Promise<T>,
    describe: (result: T) => string | undefined,
  ) => {
    try {
      const result = await work(warningLog((message) => checks.push({ name, status: 'warning', message })));
      const message = describe(result);
      if (message !== undefined) checks.push({ name, status: 'ok', message });
      return { result };
    } catch (error) {
      checks.push({ name, status: 'failed', message: explain(error) });
      return undefined;
    }
  };
  const configured = (await attempt('configuration', (log) => load(options, log), describeFiles))?.result;
  if (configured) {
    const run = (name: string, trial: Trial) =>
      attempt(
        name,
        (log) => trial({ ...configured, log }),
        (found) => found,
      );
    if (await run('delegate', tryDelegate)) await run('source', (context) => trySource(context, options.identifier));
    else checks.push({ name: 'source', status: 'skipped', message: 'It is tried once the delegate loads.' });
    for (const [name, trial] of Object.entries(TRIALS)) await run(name, trial);
  }

  const ok = checks.every(({ status }) => status !== 'failed');
  if (!ok) process.exitCode = 1;
  if (options.json) return printJson({ ok, checks });
  const rows = checks.flatMap(({ name, status, message }) =>
    message.split('\n').map((line, index) => (index === 0 ? [status, name, line] : ['', '', line])),
  );
  console.log(table(rows));
}

async function load(options: CheckOptions, log: Log): Promise<Configured> {
  const configured = await configure({ configFile: options.config || undefined, env: process.env });
  for (const warning of configured.warnings) log.warn(warning);
  return configured;
}

function describeFiles({ files, dialect, config }: Configured): string {
  const keys = counted(Object.keys(config.given()).length, 'key');
  if (files.length === 0) return `No file is given; variables set ${keys}.`;
  return `${files.join(', extending ')}: ${keys} set, read as a ${dialect[0]!.toUpperCase()}${dialect.slice(1)} file.`;
}

async function tryDelegate(context: Context): Promise<string | undefined> {
  if (!context.config.get('delegate.enabled')) return undefined;
  (await DelegateHost.load(context, { watch: false })).close();
  return `${context.config.get('delegate.pathname')} loads.`;
}

async function trySource({ config, plugins, log }: Context, identifier: string | undefined): Promise<string> {
  refuseFaults(config, plugins);
  const uncached = { ...config.given(), 'cache.server.variant.enabled': false, 'cache.server.info.enabled': false };
  // The delegate's warnings have been given already.
  const known = warningLog((message) => /delegate/i.test(message) || log.warn(message));
  const service = await openService({ config: Config.from(uncached, keysOf(plugins)) as Config, plugins, log: known });
  return checkSource(service, identifier, log).finally(() => service.close());
}

const TRIALS: Readonly<Record<string, Trial>> = {
  async caches({ config, log, plugins }) {
    const caches = await Caches.create({ config, log }, Object.assign({}, ...plugins.map((plugin) => plugin.caches)));
    await caches.check().finally(() => caches.close());
    const used = (['variant', 'info'] as const).filter((kind) => caches.enabled(kind));
    return used.map((kind) => `${caches.nameOf(kind)} keeps ${kind}s.`).join(' ') || undefined;
  },

  async plugins({ config, log, plugins }) {
    const said = await Promise.all(plugins.map((plugin) => plugin.status?.({ config, log })));
    return said.filter(Boolean).join('\n') || undefined;
  },

  async pyramids({ config }) {
    if (!config.get('cache.pyramid.enabled')) return undefined;
    return tryFolder('cache.pyramid.pathname', config.get('cache.pyramid.pathname') || userCachePath('pyramids'));
  },

  async temp({ config }) {
    const folder = config.get('temp_pathname');
    return folder && tryFolder('temp_pathname', folder);
  },

  async logs({ config }) {
    const appenders = LOG_NAMES.flatMap(
      (log) => [`log.${log}.FileAppender`, `log.${log}.RollingFileAppender`] as const,
    );
    const keys = appenders.filter((name) => config.get(`${name}.enabled`)).map((name) => `${name}.pathname` as const);
    const found = await Promise.all(keys.map((key) => tryFolder(key, dirname(config.get(key)))));
    return [...new Set(found)].join('\n') || undefined;
  },

  async overlay(context) {
    const overlays = new Overlays(context);
    const overlay = overlays.basic({ width: Infinity, height: Infinity });
    if (!overlay) return undefined;
    await overlays.layers(await overlays.pin(overlay), { width: 1000, height: 1000 });
    return 'It can be drawn.';
  },

  async https({ config, log }) {
    if (!config.get('server.https.enabled')) return undefined;
    const { cert } = await loadTls(config);
    if (typeof cert !== 'string') return 'The key store opens.';
    const end = new Date(new X509Certificate(cert).validTo);
    if (end.getTime() < Date.now()) log.warn('The certificate has expired.');
    return `The key fits the certificate, which ends on ${end.toISOString().slice(0, 10)}.`;
  },
};

/** A folder that is missing will be made, so what counts is the nearest that exists. */
async function tryFolder(key: string, folder: string): Promise<string> {
  for (let at = resolve(folder); ; at = dirname(at)) {
    try {
      if (!(await stat(at)).isDirectory()) throw Object.assign(new Error(), { code: 'ENOTDIR' });
      await access(at, constants.W_OK | constants.X_OK);
      return `${folder} can be written.`;
    } catch (error) {
      if (systemCodeOf(error) === 'ENOENT' && at !== dirname(at)) continue;
      throw new CasabaError('BAD_CONFIG', `${key}: ${folder} cannot be written (${systemCodeOf(error)}).`);
    }
  }
}
