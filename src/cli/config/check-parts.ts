// What `casaba config check` tries, one part of the server at a time.
import { X509Certificate } from 'node:crypto';
import { access, constants, stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { type Configured, refuseFaults } from '../../app/configure.js';
import { openService } from '../../app/open-service.js';
import { keysOf } from '../../app/plugins.js';
import { loadTls } from '../../app/tls.js';
import { Caches } from '../../cache/caches.js';
import { userCachePath } from '../../cache/disk.js';
import { Config } from '../../config/config.js';
import type { KeyValues } from '../../config/key.js';
import { LOG_NAMES } from '../../config/keys/log.js';
import { lookupStrategyKey } from '../../config/keys/source.js';
import { DelegateHost } from '../../delegate/host.js';
import { Overlays } from '../../overlay/overlays.js';
import { CasabaError, systemCodeOf } from '../../support/errors.js';
import type { Log } from '../../support/log.js';
import { checkSource } from './check-source.js';

interface CheckContext extends Configured {
  readonly log: Log;
}

/** Tries one part of the server and describes it, or gives undefined if it is off. Throws if it does not work. */
export type PartCheck = (context: CheckContext) => Promise<string | undefined>;

export const checkDelegate: PartCheck = async (context) => {
  if (!context.config.get('delegate.enabled')) return undefined;
  (await DelegateHost.load(context, { watch: false })).close();
  return `${context.config.get('delegate.pathname')} loads.`;
};

/** Whether the delegate has a part in finding an image. */
export function findsImagesByDelegate(config: KeyValues): boolean {
  return !!config.get('source.delegate') || config.get(lookupStrategyKey(config) ?? '') === 'DelegateLookupStrategy';
}

export async function checkSourceAlone(
  { config, plugins, log }: CheckContext,
  { identifier, withDelegate }: { readonly identifier: string | undefined; readonly withDelegate: boolean },
): Promise<string> {
  refuseFaults(config, plugins);
  // Caches and a broken delegate are turned off here, because their own checks report their faults.
  const alone = {
    ...config.given(),
    'cache.server.variant.enabled': false,
    'cache.server.info.enabled': false,
    'delegate.enabled': withDelegate && config.get('delegate.enabled'),
  };
  const service = await openService({ config: Config.from(alone, keysOf(plugins)) as Config, plugins, log });
  return checkSource(service, identifier, log).finally(() => service.close());
}

/** The checks of the parts that need neither the delegate nor the source. */
export const PART_CHECKS: Readonly<Record<string, PartCheck>> = {
  async caches({ config, log, plugins }) {
    const caches = await Caches.create({ config, log }, Object.assign({}, ...plugins.map((plugin) => plugin.caches)));
    await caches.check().finally(() => caches.close());
    const used = (['variant', 'info'] as const).filter((kind) => caches.enabled(kind));
    return used.map((kind) => `${caches.nameOf(kind)} keeps ${kind}s.`).join(' ') || undefined;
  },

  async plugins({ config, log, plugins }) {
    const statuses = await Promise.all(plugins.map((plugin) => plugin.status?.({ config, log })));
    return statuses.filter(Boolean).join('\n') || undefined;
  },

  async pyramids({ config }) {
    if (!config.get('cache.pyramid.enabled')) return undefined;
    return checkWritable('cache.pyramid.pathname', config.get('cache.pyramid.pathname') || userCachePath('pyramids'));
  },

  async temp({ config }) {
    const folder = config.get('temp_pathname');
    return folder && checkWritable('temp_pathname', folder);
  },

  async logs({ config }) {
    const appenders = LOG_NAMES.flatMap(
      (log) => [`log.${log}.FileAppender`, `log.${log}.RollingFileAppender`] as const,
    );
    const keys = appenders.filter((name) => config.get(`${name}.enabled`)).map((name) => `${name}.pathname` as const);
    const found = await Promise.all(keys.map((key) => checkWritable(key, dirname(config.get(key)))));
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

/** The server creates a missing folder, so the nearest existing folder above it is the one that must be writable. */
async function checkWritable(key: string, folder: string): Promise<string> {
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
