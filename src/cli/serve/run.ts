import { Primary } from '../../app/cluster/primary.js';
import { type Configured, configure, refuseFaults } from '../../app/configure.js';
import { folderSettings } from '../../app/folder.js';
import { logStartUp } from '../../app/start-up.js';
import type { Config } from '../../config/config.js';
import { isLoopback } from '../../endpoint/http/proxies.js';
import { createLogs } from '../../log/logs.js';
import { VERSION } from '../../support/package.js';
import { endStart } from '../../support/runtime-tuning.js';
import { announce } from './announce.js';
import type { ServeFlags } from './command.js';

export async function serve(given: string | undefined, flags: ServeFlags): Promise<void> {
  const configFile = flags.config ?? (process.env.CASABA_CONFIG || undefined);
  const isDemo = !!flags.demo && given === undefined && configFile === undefined;
  const folder = isDemo ? await (await import('../demo/folder.js')).demoFolder() : given;
  const configured = await configureFor(folder, configFile, flags, isDemo);
  const { config } = configured;
  const logs = createLogs(config);
  const { log } = logs;
  try {
    await logStartUp(configured, log);
    if (!config.get('server.http.enabled') && (flags.host ?? flags.port) !== undefined) {
      log.warn('--host and --port are for plain HTTP, which is off. Set server.https.host and server.https.port.');
    }
    const primary = new Primary(configured, log);
    const signal = stopSignal(() => primary.kill());
    const started = Promise.all([primary.start(), endStart()]).then(([urls]) => urls);
    const urls = await Promise.race([started, signal.then(() => undefined)]);
    if (urls) {
      const { workers, memory } = primary.budget;
      const size = `${workers} worker${workers > 1 ? 's' : ''} and ${Math.round(memory / 2 ** 20)} MB`;
      log.info(`Casaba ${VERSION} is listening on ${urls.join(' and ')}, with ${size}.`);
      if (isDemo || process.stdout.isTTY) await announce(config, urls[0]!, isDemo ? 'demo' : undefined);
    }
    const stopWatching = configured.watch(log);
    log.info(`Stopping on ${await signal}.`);
    stopWatching();
    await primary.stop();
  } finally {
    await logs.close();
  }
}

async function configureFor(
  folder: string | undefined,
  configFile: string | undefined,
  flags: ServeFlags,
  isDemo: boolean,
) {
  const settings: Record<string, unknown> = {
    ...(folder !== undefined && folderSettings(folder)),
    ...(isDemo && { 'source.FilesystemSource.BasicLookupStrategy.path_suffix': '.tif' }),
    'server.http.host': flags.host,
    'server.http.port': flags.port,
  };
  const load = (more = {}): Promise<Configured> =>
    configure({ configFile, env: process.env, settings: { ...settings, ...more } });
  const configured = await load();
  refuseFaults(configured.config, configured.plugins);
  const { config, plugins } = configured;
  if (folder === undefined || !isPrivate(config)) return configured;
  const listingProtocols = plugins.flatMap(({ protocols = [] }) => protocols).filter(({ showsNames }) => showsNames);
  const keys = ['endpoint.viewer.listing', ...listingProtocols.map(({ name }) => `endpoint.${name}.enabled`)];
  const unset = keys.filter((key) => !config.isSet(key as 'endpoint.viewer.listing'));
  const localOnly = [...config.get('endpoint.local_only'), ...unset];
  return load({ ...Object.fromEntries(unset.map((key) => [key, true])), 'endpoint.local_only': localOnly });
}

/** Whether the server listens only on loopback, and has no `base_uri` to suggest a proxy in front of it. */
function isPrivate(config: Config): boolean {
  const isLocal = (scheme: 'http' | 'https') => {
    const host = config.get(`server.${scheme}.host`);
    return !config.get(`server.${scheme}.enabled`) || host === 'localhost' || isLoopback(host);
  };
  return isLocal('http') && isLocal('https') && !config.get('base_uri');
}

/** Resolves at the first signal to stop. Pressing Ctrl-C again cuts the wait short. */
function stopSignal(hurry: () => void): Promise<NodeJS.Signals> {
  let firstAt: number | undefined;
  return new Promise((resolve) => {
    const listener = (signal: NodeJS.Signals) => {
      firstAt ??= Date.now();
      // npm passes on the terminal's signal, so one press can arrive twice.
      if (signal === 'SIGINT' && Date.now() - firstAt > 500) hurry();
      resolve(signal);
    };
    process.on('SIGINT', listener).on('SIGTERM', listener).on('SIGHUP', listener);
  });
}
