import { basename, dirname, join } from 'node:path';
import { checkRestrictions, PUBLIC_PASSWORD, RUBY_DELEGATE } from './compat/restrictions.js';
import type { Remarks } from './entry.js';
import { KEY_GROUPS } from './schema.js';
import { type ExtraKeys, gatherSettings, knownValues, type Settings, throwProblems } from './settings.js';
import { plainSpelling, readValue } from './value.js';
import { yamlLine } from './yaml-line.js';

export interface Conversion {
  readonly yaml: string;
  readonly dropped: { readonly key: string; readonly reason: string }[];
}

/** One YAML file that means what `file` and its parents do, wherever it is saved. Variables play no part. */
export async function convertConfig(file: string, extraKeys?: ExtraKeys): Promise<Conversion> {
  const settings = await gatherSettings({ file, extraKeys });
  throwProblems(settings);
  const values = knownValues(settings);
  const dropped = settings.ignored.map(({ entry, reason, isUnknown }) => ({
    key: entry.name,
    reason: isUnknown ? `There is ${reason}` : reason,
  }));
  const restrictions: Remarks = { problems: [], warnings: [] };
  checkRestrictions(settings.entries, false, restrictions);

  // The new file must not start either, until what restricted access has been replaced.
  const notes = [`# Converted from ${JSON.stringify(basename(file))}. It holds the same secrets.`];
  for (const { text } of restrictions.problems) {
    if (text.includes(RUBY_DELEGATE)) {
      const pathname = join(dirname(settings.files[0]!.path), 'delegates.ts');
      Object.assign(values, { 'delegate.enabled': true, 'delegate.pathname': pathname });
      notes.push('# The Ruby delegate cannot run. The server will not start until delegate.pathname has been written.');
      dropped.push({ key: 'the Ruby delegate', reason: `Rewrite it as ${pathname}; see delegates.ts.sample.` });
    } else {
      notes.push('# Ask for the password in a delegate or a proxy, then remove this line.', `${PUBLIC_PASSWORD}: true`);
    }
  }
  return { yaml: `${[notes.join('\n'), ...sections(values, settings)].join('\n\n')}\n`, dropped };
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
