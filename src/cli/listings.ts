import type { Command } from '@commander-js/extra-typings';
import type { Plugin } from '../app/plugin-definition.js';
import { describeAbsence } from '../native/optional-parts.js';
import { canonicalNames } from '../support/factory-names.js';
import { type CommonOptions, jsonOption, loadConfiguration, withCommonOptions, withExamples } from './options.js';
import { explain, printable, printJson, table, warningLog } from './text.js';

export function addListingCommands(program: Command): void {
  const formats = program.command('formats').description('List the formats that can be read and written.');
  withExamples(withCommonOptions(formats), 'casaba formats --config config.yml').action(listFormats);

  const fonts = program.command('fonts').description('List the font families that text overlays can use.');
  withExamples(fonts.addOption(jsonOption()), 'casaba fonts | grep -i sans').action(listFonts);

  const plugins = program.command('plugins').description('List the plugins, and what each adds.');
  withExamples(withCommonOptions(plugins), 'casaba plugins --config config.yml').action(listPlugins);
}

async function listFormats(options: CommonOptions): Promise<void> {
  const { config, plugins } = await loadConfiguration(options);
  const codecs = (await import('../app/start-up.js')).codecsWith(plugins, { config, log: warningLog() });
  const optionalParts = await codecs.optionalParts();
  const formats = codecs.describe().map(({ format, decoder, encoder, unused }) => {
    const { key, name, extensions, mediaTypes } = format;
    return { key, name, extensions, mediaTypes, decoder: decoder ?? null, encoder: encoder ?? null, unused };
  });
  if (options.json) return printJson({ formats, optionalParts });
  const rows = formats.map(({ name, extensions, decoder, encoder, unused }) => {
    return [name, extensions.join(' '), decoder ?? '-', encoder ?? '-', unused.join(' ')];
  });
  console.log(table([['Format', 'Extensions', 'Read by', 'Written by', 'Turned off'], ...rows]));
  const installed = optionalParts.filter(({ present }) => present).map(({ name }) => name);
  if (installed.length > 0) console.log(`\nOptional parts that are installed: ${installed.join(', ')}.`);
  for (const part of optionalParts) if (!part.present) console.log(`\n${describeAbsence(part)}`);
}

async function listFonts(options: CommonOptions): Promise<void> {
  const fonts = await (await import('../overlay/fonts.js')).listFonts();
  if (options.json) printJson({ fonts });
  else if (fonts.length > 0) console.log(fonts.map(printable).join('\n'));
  else console.error('No fonts are installed. Text overlays need one, such as those of fonts-dejavu-core.');
}

async function listPlugins(options: CommonOptions): Promise<void> {
  const { config, plugins } = await loadConfiguration(options);
  const { BUNDLED_PLUGINS } = await import('../app/plugins.js');
  const describe = async (plugin: Plugin) => ({
    name: plugin.name,
    description: plugin.description ?? '',
    bundled: BUNDLED_PLUGINS.includes(plugin),
    sources: canonicalNames(plugin.sources ?? {}),
    caches: canonicalNames(plugin.caches ?? {}),
    decoders: (plugin.decoders ?? []).map(({ name }) => name),
    encoders: (plugin.encoders ?? []).map(({ name }) => name),
    protocols: (plugin.protocols ?? []).map(({ name }) => name),
    endpoints: plugin.endpoints !== undefined,
    status: await (async () => plugin.status?.({ config, log: warningLog() }))().catch((error) => {
      process.exitCode = 1;
      return `Failed: ${explain(error)}`;
    }),
  });
  const described = await Promise.all(plugins.map(describe));
  if (options.json) return printJson({ plugins: described });
  const rows = described.flatMap(({ name, description, bundled, status, endpoints, ...parts }) => {
    const added = [...Object.values(parts).flat(), ...(endpoints ? ['endpoints'] : [])];
    const notes = [added.length > 0 ? `Adds ${added.join(', ')}.` : '', status ?? ''].filter(Boolean);
    return [[bundled ? `${name} (bundled)` : name, description], ...notes.map((note) => ['', note])];
  });
  console.log(table(rows));
}
