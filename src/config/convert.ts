import { basename, dirname, join } from 'node:path';
import { KEY_GROUPS } from './schema.js';
import { type ExtraKeys, gatherSettings, knownValues, type Settings, throwProblems } from './settings.js';
import { plainSpelling, readValue } from './value.js';
import type { Environment } from './variables.js';
import { yamlLine } from './yaml-line.js';

interface ConvertedConfig {
  readonly yaml: string;
  /** The paths of the file and of those that it extends. */
  readonly files: string[];
  readonly dropped: { readonly key: string; readonly reason: string }[];
}

/** One YAML file that means what `file` and its parents do, wherever it is saved. `env` only fills in placeholders. */
export async function convertConfig(
  file: string,
  extraKeys?: ExtraKeys,
  env: Environment = {},
): Promise<ConvertedConfig> {
  const settings = await gatherSettings({ file, extraKeys, placeholderEnv: env });
  const values = knownValues(settings);
  throwProblems(settings);
  const dropped = settings.ignored.map(({ entry, reason, kind }) => ({
    key: entry.alias ?? entry.name,
    reason: kind === 'unknown' ? `There is ${reason}` : reason,
  }));
  const files = settings.files.map(({ path }) => path);
  const note = `# Converted from ${JSON.stringify(basename(file))}. It holds the same secrets.`;
  return { yaml: `${[note, ...sections(values, settings)].join('\n\n')}\n`, dropped, files };
}

function sections(values: Readonly<Record<string, unknown>>, { keys, entries, files }: Settings): string[] {
  const grouped = Object.entries(KEY_GROUPS).map(([title, group]) => [title, Object.keys(group)] as const);
  const others = Object.keys(keys).filter((name) => !grouped.some(([, names]) => names.includes(name)));
  const base = dirname(entries.get('plugins')?.place.file ?? files[0]!.path);
  return [...grouped, ['Plugins', others] as const].flatMap(([title, names]) => {
    const lines = names.flatMap((name) => {
      const reading = readValue(name, keys[name]!, values[name]);
      if ('problem' in reading || reading.written === undefined) return [];
      const value = plainSpelling(keys[name]!, reading.written);
      if (name !== 'plugins') return [yamlLine(name, value)];
      const plugins = (value as string[]).map((plugin) => (plugin.startsWith('.') ? join(base, plugin) : plugin));
      return [yamlLine(name, plugins)];
    });
    return lines.length > 0 ? [[`# ${title}`, ...lines].join('\n')] : [];
  });
}
