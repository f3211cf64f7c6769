import { cantaloupeAliases } from './compat/cantaloupe.js';
import { GALIA_WHEN_ABSENT } from './compat/galia.js';
import { NOT_APPLICABLE } from './compat/not-applicable.js';
import type { Keys } from './key.js';
import { KEY_GROUPS } from './schema.js';
import { yamlLine, yamlValue } from './yaml-line.js';

type Groups = readonly (readonly [title: string, keys: Keys])[];
type Plugins = readonly { readonly name: string; readonly keys?: Keys }[];

/** The files that are made from the schema, by their path in the project. */
export function generatedFiles(plugins: Plugins): Record<string, string> {
  const ofPlugins = plugins.flatMap(({ name, keys }) => (keys ? [[`Plugin: ${name}`, keys] as const] : []));
  const groups = [...Object.entries(KEY_GROUPS), ...ofPlugins];
  return { 'config.yml.sample': sample(groups), 'docs/reference/configuration.md': reference(groups) };
}

const SAMPLE_HEAD = `# Casaba's configuration. Copy this file to config.yml and run: casaba serve --config config.yml
# Every key is shown with its default. To change one, remove the # before it.
# Made by "npm run generate".`;

function sample(groups: Groups): string {
  const sections = groups.flatMap(([title, keys]) => [
    `# ${`---- ${title} `.padEnd(98, '-')}`,
    ...Object.entries(keys).map(([name, key]) => {
      const choices = key.expected.startsWith('one of') ? ` O${key.expected.slice(1)}.` : '';
      const doc = `${key.doc}${choices}${key.restart ? ' Needs a restart.' : ''}`;
      const comment = doc.match(/\S.{0,97}(?=\s|$)|\S+/g)!.map((line) => `# ${line}`);
      return [...comment, `#${yamlLine(name, key.written)}`].join('\n');
    }),
  ]);
  return `${[SAMPLE_HEAD, ...sections].join('\n\n')}\n`;
}

const code = (text: string) => (text === '' ? '' : `\`${text}\``);
/** Escapes Markdown outside code spans. */
const prose = (text: string) => text.replace(/`[^`]*`|[\\*<]/g, (found) => (found.length > 1 ? found : `\\${found}`));

function table(head: readonly string[], rows: readonly (readonly string[])[]): string {
  const line = (cells: readonly string[]) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [line(head), `|${'---|'.repeat(head.length)}`, ...rows.map(line)].join('\n');
}

const SHORT_TYPES: Readonly<Record<string, string>> = {
  'true or false': 'boolean',
  'a size such as 512K, 100M or 2G': 'size',
  'a whole number of 0 or more': 'integer',
};

/** Keys that differ only in their section, such as those of the three logs, share a row. */
function keyRows(keys: Keys): string[][] {
  const rows = new Map<string, { readonly names: string[]; readonly cells: string[] }>();
  for (const [name, key] of Object.entries(keys)) {
    const traits = [key.restart && 'restart', key.secret && 'secret'].filter(Boolean).join(', ');
    const type = SHORT_TYPES[key.expected] ?? prose(key.expected);
    const cells = [code(yamlValue(key.written)), type, prose(key.doc) + (traits && ` *(${traits})*`)];
    const id = [name.split('.').at(-1), ...cells].join();
    rows.set(id, { names: [...(rows.get(id)?.names ?? []), code(name)], cells });
  }
  return [...rows.values()].map(({ names, cells }) => [names.join('<br>'), ...cells]);
}

/** Keys that keep their names within a renamed section share a row, such as `HttpSource.*`. */
function aliasRows(keys: Keys): string[][] {
  const renamed = [...cantaloupeAliases(keys)].filter(([alias, names]) => !names.every((name) => name.endsWith(alias)));
  const rows = renamed.map(([alias, names]): [string, string] => {
    const [, section, rest] = /^([A-Z]\w+(?:Source|Cache))(\..+)/.exec(alias) ?? [];
    const [, here, restHere] = /^(\w+\.\w+)(\..+)/.exec(names[0]!) ?? [];
    if (section && rest === restHere) return [code(`${section}.*`), code(`${here}.*`)];
    if (alias.endsWith('.logstash.enabled')) return [code('log.*.logstash.enabled'), code('log.*.format')];
    return [code(alias), names.map(code).join(', ')];
  });
  return [...new Map(rows)];
}

function reference(groups: Groups): string {
  const parts = [
    '# Configuration keys',
    '<!-- Made by "npm run generate" from src/config and plugins. -->',
    '[Configure the server](../how-to/configure.md) explains files, variables and reloading. A key marked *restart* ' +
      'keeps its value until the next start. One marked *secret* is never shown or logged. A *boolean* is `true` or ' +
      '`false`, an *integer* is a whole number of 0 or more, and a *size* is written as in `512K`, `100M` or `2G`.',
    ...groups.flatMap(([title, keys]) => [`## ${title}`, table(['Key', 'Default', 'Takes', 'Meaning'], keyRows(keys))]),
    "## Defaults in Galia's files",
    'In [a file from Galia](../how-to/migrate.md), these keys have the value that Galia gave them when blank or absent.',
    table(
      ['Key', 'Value'],
      Object.entries(GALIA_WHEN_ABSENT).map(([name, value]) => [code(name), code(yamlValue(value))]),
    ),
    "## Cantaloupe's names",
    'A properties file may use these names. Those not listed are the same here, but for a leading `server.`, `source.` ' +
      'or `cache.`. The names of versions 3 and 4, such as `resolver.static` and `HttpResolver.*`, are read too.',
    table(['Cantaloupe', 'Casaba'], aliasRows(Object.assign({}, ...groups.map(([, keys]) => keys)))),
    '## Keys that do not apply',
    'These keys of Galia and Cantaloupe have no effect. `casaba config check` says which of them make a difference to you.',
    table(
      ['Keys', 'Why'],
      NOT_APPLICABLE.map(({ names, reason }) => [names.map(code).join(', '), prose(reason)]),
    ),
  ];
  return `${parts.join('\n\n')}\n`;
}
