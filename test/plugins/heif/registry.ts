import { CodecRegistry } from '../../../src/codec/registry.js';
import { Config } from '../../../src/config/config.js';
import { silentLog } from '../../../src/support/log.js';

/** A registry with one plugin's codecs and keys. */
export const registryFor = (plugin, settings = {}) =>
  new CodecRegistry({ config: Config.from(settings, plugin.keys), log: silentLog }, plugin);
