import { parseArgs } from 'node:util';
import type { CommandUnknownOpts as Command } from '@commander-js/extra-typings';
import { configure } from '../app/configure.js';
import type { PluginCommand } from '../app/plugin-command.js';
import { BUNDLED_PLUGINS } from '../app/plugins.js';
import type { Config } from '../config/config.js';
import type { Identifier } from '../image/index.js';
import { usesFolder } from '../source/filesystem/layout.js';
import { Sources } from '../source/sources.js';
import { type CommonOptions, loadConfiguration, withCommonOptions, withExamples } from './options.js';
import { printable, printJson, warningLog } from './text.js';

/** Adds the commands of the bundled plugins, and of those that the configuration on the command line names. */
export async function addPluginCommands(program: Command, args: readonly string[]): Promise<void> {
  const options = { config: { type: 'string', short: 'c' } } as const;
  const given = parseArgs({ args: [...args], options, strict: false }).values.config;
  const configFile = (typeof given === 'string' ? given : process.env.CASABA_CONFIG) || undefined;
  // Configuration errors are ignored here so that help still works. A command reports them when it runs.
  const plugins = await configure({ configFile, env: process.env }, () => {}).then(
    (configured) => configured.plugins,
    () => BUNDLED_PLUGINS,
  );
  for (const command of plugins.flatMap(({ commands = [] }) => commands)) add(program, command);
}

function add(program: Command, definition: PluginCommand): void {
  const words = definition.name.split(' ');
  const find = (parent: Command, word: string) => parent.commands.find((one) => one.name() === word);
  const parent = words
    .slice(0, -1)
    .reduce((above, word) => find(above, word) ?? above.command(word).description(definition.description), program);
  if (find(parent, words.at(-1)!)) {
    warningLog().warn(`A plugin's command is left out, since there already is a "${definition.name}".`);
    return;
  }
  const command = parent.command(words.at(-1)!).description(definition.description);
  for (const [form, meaning] of Object.entries(definition.arguments ?? {})) command.argument(form, meaning);
  for (const [form, meaning] of Object.entries(definition.options ?? {})) command.option(form, meaning);
  if (definition.examples) withExamples(command, ...definition.examples);
  withCommonOptions(command).action(() => run(definition, command));
}

async function run(definition: PluginCommand, command: Command): Promise<void> {
  const { config: file, json, ...options } = command.opts() as CommonOptions & Record<string, string>;
  const { config } = await loadConfiguration({ config: file });
  const aliasOf = (identifier: Identifier) => findAlias(config, identifier);
  const result = await definition.run({ config, log: warningLog(), arguments: command.args, options, aliasOf });
  if (json) printJson(result.json);
  else console.log(result.lines.map(printable).join('\n'));
}

async function findAlias(config: Config, identifier: Identifier): Promise<Identifier | undefined> {
  if (!usesFolder(config)) return undefined;
  const sources = new Sources({ config, log: warningLog() });
  try {
    const source = await sources.get('FilesystemSource');
    const object = await source.locate(identifier, async () => undefined);
    const real = source.canonicalIdentifier?.(identifier, (await object.open()).location, object);
    return real === identifier ? undefined : real;
  } catch {
    // An identifier that names no file is no link either.
    return undefined;
  } finally {
    await sources.close();
  }
}
