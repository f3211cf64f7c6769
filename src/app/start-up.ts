import { existsSync } from 'node:fs';
import type { Config } from '../config/config.js';
import { hasSource, layoutOf, usesFolder } from '../source/filesystem/layout.js';
import type { Log } from '../support/log.js';
import type { Configured } from './configure.js';

/** Logs, once for the whole server, what the configuration warned of and what the plugins have to say. */
export async function logStartUp({ config, warnings, plugins }: Configured, log: Log): Promise<void> {
  for (const warning of [...warnings, ...missingFiles(config)]) log.warn(warning);
  for (const plugin of plugins) {
    const status = await plugin.status?.({ config, log });
    if (status) log.info(status);
  }
}

/** Only warnings, since a volume may be mounted later. */
function missingFiles(config: Config): string[] {
  const missing: string[] = [];
  const folder = usesFolder(config) && hasSource(config) && layoutOf(config).folder;
  if (folder && !existsSync(folder)) missing.push(`The folder of images, ${folder}, does not exist.`);
  const isDrawn = config.get('overlays.BasicStrategy.enabled') && config.get('overlays.strategy') === 'BasicStrategy';
  const picture =
    isDrawn && config.get('overlays.BasicStrategy.type') === 'image' && config.get('overlays.BasicStrategy.image');
  if (picture && !/^\w+:\//.test(picture) && !existsSync(picture)) {
    missing.push(`The overlay picture, ${picture}, does not exist. Requests that need it will fail.`);
  }
  return missing;
}
