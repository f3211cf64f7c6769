import { dirname } from 'node:path';
import { BUNDLED_PLUGINS, findPlugin, keysOf, loadPlugin } from '../../app/plugins.js';
import { statIfPresent } from '../../cache/disk.js';
import { convertConfig } from '../../config/convert.js';
import { Originals } from '../batch/originals.js';
import { outputExists, Staging, writeDurably } from '../batch/staging.js';
import { counted, keysByReason, printable, printJson } from '../text.js';
import type { ConvertOptions } from './command.js';

/** The converted file is private, because it holds the same secrets as the original. */
const OWNER_ONLY = 0o600;

export async function convert(file: string, options: ConvertOptions): Promise<void> {
  const { out, force = false, dryRun } = options;
  const { yaml, dropped, files } = await convertConfig(file, pluginKeys, process.env);
  if (out !== undefined) {
    await (await Originals.of(files)).protect(out);
    if (!force && (await statIfPresent(out))) throw outputExists(out);
    const staging = new Staging(dirname(out));
    const write = (path: string) => writeDurably(path, Buffer.from(yaml), OWNER_ONLY);
    if (!dryRun) await staging.during(() => staging.publishFile(out, force, write));
  }
  if (options.json)
    return printJson({ ...(out === undefined ? { yaml } : { output: out, written: !dryRun }), dropped });

  if (out === undefined) process.stdout.write(yaml);
  else console.error(`${dryRun ? 'Would write' : 'Wrote'} ${printable(out)}.`);
  if (dropped.length > 0) console.error(`Dropped ${counted(dropped.length, 'setting')}:`);
  for (const line of keysByReason(dropped)) console.error(line);
}

async function pluginKeys(names: readonly string[], baseDir: string) {
  const files = new Set(await Promise.all(names.map((name) => findPlugin(name, baseDir))));
  return keysOf([...BUNDLED_PLUGINS, ...(await Promise.all([...files].map(loadPlugin)))]);
}
