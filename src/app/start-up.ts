import type { Log } from '../support/log.js';
import type { Configured } from './configure.js';

/** Logs, once for the whole server, what the configuration warned of and what the plugins have to say. */
export async function logStartUp({ config, warnings, plugins }: Configured, log: Log): Promise<void> {
  for (const warning of warnings) log.warn(warning);
  for (const plugin of plugins) {
    const status = await plugin.status?.({ config, log });
    if (status) log.info(status);
  }
}
