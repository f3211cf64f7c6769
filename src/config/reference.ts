import { cantaloupeAliases } from './compat/cantaloupe.js';
import { GALIA_WHEN_ABSENT } from './compat/galia.js';
import { NOT_APPLICABLE } from './compat/not-applicable.js';
import type { Key, Keys } from './key.js';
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

function keyRow([name, key]: [string, Key]): string[] {
  const traits = [key.restart && 'restart', key.secret && 'secret'].filter(Boolean).join(', ');
  return [code(name), code(yamlValue(key.written)), prose(key.expected), prose(key.doc) + (traits && ` *(${traits})*`)];
}

function reference(groups: Groups): string {
  const aliases = [...cantaloupeAliases(Object.assign({}, ...groups.map(([, keys]) => keys)))];
  const renamed = aliases.filter(([alias, names]) => !names.every((name) => name.endsWith(alias)));
  const parts = [
    '# Configuration keys',
    '<!-- Made by "npm run generate" from src/config and plugins. -->',
    '[Configure the server](../how-to/configure.md) explains files, variables and reloading. A key marked *restart* ' +
      'keeps its value until the next start. One marked *secret* is never shown or logged.',
    ...groups.flatMap(([title, keys]) => [
      `## ${title}`,
      table(['Key', 'Default', 'Takes', 'Meaning'], Object.entries(keys).map(keyRow)),
    ]),
    "## Defaults in Galia's files",
    'In [a file from Galia](../how-to/migrate.md), these keys have the value that Galia gave them when blank or absent.',
    table(
      ['Key', 'Value'],
      Object.entries(GALIA_WHEN_ABSENT).map(([name, value]) => [code(name), code(yamlValue(value))]),
    ),
    "## Cantaloupe's names",
    'A properties file may use these names. Those not listed are the same here, but for a leading `server.`, `source.` ' +
      'or `cache.`. The names of versions 3 and 4, such as `resolver.static` and `HttpResolver.*`, are read too.',
    table(
      ['Cantaloupe', 'Casaba'],
      renamed.map(([alias, names]) => [code(alias), names.map(code).join(', ')]),
    ),
    '## Keys that do not apply',
    'These keys of Galia and Cantaloupe have no effect. `casaba config check` says which of them make a difference to you.',
    table(
      ['Keys', 'Why'],
      NOT_APPLICABLE.map(({ names, reason }) => [names.map(code).join(', '), prose(reason)]),
    ),
  ];
  return `${parts.join('\n\n')}\n`;
}
