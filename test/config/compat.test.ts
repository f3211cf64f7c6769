import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { describe, expect, test } from 'vitest';
import { BUNDLED_PLUGINS } from '../../src/app/plugins.js';
import { cantaloupeAliases } from '../../src/config/compat/cantaloupe.js';
import { GALIA_WHEN_ABSENT } from '../../src/config/compat/galia.js';
import { NOT_APPLICABLE } from '../../src/config/compat/not-applicable.js';
import { convertConfig } from '../../src/config/convert.js';
import { CORE_KEYS } from '../../src/config/schema.js';
import { gatherSettings } from '../../src/config/settings.js';
import { variableName } from '../../src/config/variables.js';
import { corpus } from '../support/files.js';
import { lacks } from '../support/lacks.js';
import { loadFiles, loadProperties, loadYaml, writeFiles } from './support.js';

const keys = Object.assign({}, CORE_KEYS, ...BUNDLED_PLUGINS.map((plugin) => plugin.keys));
const extraKeys = async () => keys;
const aliases = cantaloupeAliases(keys);
const SCRIPT = 'delegate.JRubyDelegate.script_pathname';
const mentions = ({ harmless, warnings }, name) => [
  ...harmless.filter(({ key }) => key === name).map(({ reason }) => reason),
  ...warnings.filter((line) => line.includes(` ${name}: `)),
];

/** The text of a valid value that is not the default. */
function otherValue(key) {
  const choices = key.expected.replace('one of ', '').split(', ');
  const general = ['true', 'false', '7', '1', '3', '/x', '/x-%d', 'red', 'http://a.example', '10.0.0.1'];
  if (key.expected.startsWith('a map of lengths')) return '{lengths: [1], values: [0]}';
  if (key.expected.startsWith('a map')) return '{a: b}';
  const valid = [...(key.expected.startsWith('one of') ? choices : general)].filter((v) => key.parse(v) !== undefined);
  return valid.find((value) => !isDeepStrictEqual(key.parse(value), key.default)) ?? valid[0];
}

const TRANSLATED = [
  [/logstash.enabled$/, ['true', 'logstash']],
  [/^allow_upscaling$/, ['false', '1']],
  [/chunking.cache.max_size$/, ['1G']],
];

describe('every name', () => {
  test.each(['CASABA_', 'GALIA_', 'galia_'])('has a variable of its own under %s', async (prefix) => {
    const env = Object.fromEntries(Object.entries(keys).map(([n, key]) => [prefix + variableName(n), otherValue(key)]));
    const { entries, problems, warnings } = await gatherSettings({ env, extraKeys });
    expect([problems, warnings]).toEqual([[], []]);
    for (const [name, key] of Object.entries(keys)) expect(entries.get(name)?.value, name).toBe(otherValue(key));
  });

  test("of Cantaloupe's sets its keys, from a file and from a variable", async () => {
    const { file: empty } = writeFiles({ 'c.properties': '' });
    for (const [alias, names] of aliases) {
      const [value, meant = value] = TRANSLATED.find(([pattern]) => pattern.test(alias))?.[1] ?? [
        otherValue(keys[names[0]]),
      ];
      const { file } = writeFiles({ 'c.properties': `${alias} = ${value}` });
      for (const inputs of [{ file }, { file: empty, env: { [variableName(alias)]: value } }]) {
        const { entries, problems } = await gatherSettings({ ...inputs, extraKeys });
        expect(problems).toEqual([]);
        for (const name of names) expect(entries.get(name)?.value, alias).toBe(meant);
      }
    }
  });

  test('that does not apply is reported once, with its reason', async () => {
    const named = NOT_APPLICABLE.flatMap(({ names, reason }) => names.map((n) => [n.replaceAll('*', 'Other'), reason]));
    const loaded = await loadProperties(
      ['delegate_script.enabled = 0', ...named.map(([name]) => `${name} = 0`)].join('\n'),
      { extraKeys },
    );
    for (const [name, reason] of named) expect(mentions(loaded, name), name).toEqual([expect.stringContaining(reason)]);
  });
});

const table = corpus && join(corpus, '../reference/config-keys.tsv');
describe.skipIf(lacks({ 'the key table beside CASABA_CORPUS': table && existsSync(table) }))(
  'the published keys',
  () => {
    const rows = () =>
      readFileSync(table, 'utf8')
        .split('\n')
        .slice(1, -1)
        .map((line) => line.split('\t'));

    test("of Galia load with its sample's values, and each works or is reported once", async () => {
      const galia = rows().filter(([name]) => name !== '-' && name !== 'delegate.enabled');
      const text = galia.map(([name, value]) => `${name}: ${value.replace('(not in sample)', '')}`).join('\n');
      const loaded = await loadYaml(`${text}\ndelegate.enabled: false`, { extraKeys });
      const { config, warnings, dialect, file } = loaded;
      expect([dialect, warnings.filter((line) => line.includes('no such key'))]).toEqual(['galia', []]);
      for (const [name] of galia) expect(mentions(loaded, name), name).toHaveLength(keys[name] ? 0 : 1);
      expect(config.snapshot()).toMatchObject({ max_pixels: 10_000_000, 'encoder.JPEGEncoder.quality': 70 });

      const converted = await loadYaml((await convertConfig(file, extraKeys)).yaml, { extraKeys });
      expect([converted.warnings, converted.config.snapshot()]).toEqual([[], config.snapshot()]);
    });

    test("of Cantaloupe set the keys that Galia's do, or are reported once", async () => {
      const named = rows().filter(([, , alias]) => /^[\w.]+$/.test(alias) && alias !== 'extends');
      const loaded = await loadProperties(named.map(([, , alias]) => `${alias} =`).join('\n'), { extraKeys });
      expect(loaded.warnings.filter((line) => line.includes('no such key'))).toEqual([]);
      for (const [name, , alias] of named) {
        if (keys[name]) expect(aliases.get(alias), alias).toContain(name);
        else expect(mentions(loaded, alias), alias).toHaveLength(aliases.has(alias) ? 0 : 1);
      }
    });
  },
);

describe('meaning', () => {
  test("Cantaloupe's names and values are translated", async () => {
    const text = `source.static = HttpSource
cache.server.info.enabled = false
cache.server.derivative.enabled = true
cache.server.derivative = AzureStorageCache
processor.tif.compression =
delegate_script.enabled = true
delegate_script.pathname = /etc/delegates.ts
HttpSource.lookup_strategy = ScriptLookupStrategy`;
    const { config, dialect } = await loadProperties(text, { extraKeys });
    expect(dialect).toBe('cantaloupe');
    expect(config.snapshot()).toMatchObject({
      'source.static': 'HTTPSource',
      'cache.server.heap_info.enabled': false,
      'cache.server.info.enabled': true,
      'cache.server.variant.implementation': 'AzureBlobStorageCache',
      'encoder.TIFFEncoder.compression': 'none',
      'delegate.pathname': '/etc/delegates.ts',
      'source.HTTPSource.lookup_strategy': 'DelegateLookupStrategy',
    });
  });

  test("absent keys have Galia's meaning only in Galia's files", async () => {
    const { config } = await loadYaml('customer_key:\nserver.https.enabled: true');
    expect(config.snapshot()).toMatchObject({ ...GALIA_WHEN_ABSENT, 'server.http.enabled': false });
    const quoted = await loadYaml('customer_key:', { env: { GALIA_SERVER_HTTPS_ENABLED: '"true"' } });
    expect(quoted.config.get('server.http.enabled')).toBe(false);
    const own = await loadYaml('max_scale: 1');
    expect([own.dialect, own.config.get('max_pixels'), own.warnings]).toEqual(['casaba', 100_000_000, []]);
  });

  test('a migrating operator hears of trusted_proxies until it is set', async () => {
    expect((await loadProperties('http.port = 1')).warnings).toEqual([expect.stringContaining('trusted_proxies')]);
    expect((await loadProperties('trusted_proxies = all')).warnings).toEqual([]);
  });

  test("other codecs' keys share one warning", async () => {
    const { warnings } = await loadYaml('decoder.KakaduDecoder: {a: 1, b: 2}\nencoder.TurboJPEGEncoder.quality: 9');
    expect(warnings).toEqual([expect.stringContaining('decoder.KakaduDecoder.b, encoder.TurboJPEGEncoder.quality')]);
  });
});

describe("the other product's delegate", () => {
  const sample = `${SCRIPT}: config/delegates.rb`;
  const named = [
    [{ 'c.properties': 'delegate_script.enabled = TRUE' }, 'delegates.rb'],
    [{ 'c.properties': 'delegate_script.enabled = true\ndelegate_script.pathname = lib/d.rb' }, 'lib/d.rb'],
    [
      { 'c.properties': 'extends = base/c.properties', 'base/c.properties': 'delegate_script = d.rb', 'd.rb': '' },
      'd.rb',
    ],
    [{ 'c.yml': 'delegate_script.enabled: true' }, 'delegates.rb'],
    [{ 'config/config.yml': sample, 'config/delegates.rb': '' }, 'config/delegates.rb'],
    [{ 'config.yml': sample, 'delegates.rb': '' }, 'delegates.rb'],
    [{ 'config.yml': `${sample}\ndelegate.enabled: true` }, 'delegates.rb'],
    [{ 'config.yml': `${SCRIPT}: not/copied/yet.rb` }, 'not/copied/yet.rb'],
    [{ 'config.yml': 'delegate.pathname: delegates.rb' }, 'delegates.rb'],
  ];

  test.each(named)('is found, and outlasts conversion: %j', async (files, script) => {
    const { config, dir, file } = await loadFiles(files);
    const expected = { 'delegate.enabled': true, 'delegate.pathname': join(dir, script) };
    expect(config.snapshot()).toMatchObject(expected);
    expect((await loadYaml((await convertConfig(file)).yaml)).config.snapshot()).toMatchObject(expected);
  });

  test('may be named by variables', async () => {
    const galia = await loadYaml('', { env: { [`galia_${variableName(SCRIPT)}`]: '/etc/a.rb' } });
    expect([galia.config.get('delegate.enabled'), galia.config.get('delegate.pathname')]).toEqual([true, '/etc/a.rb']);
    const env = { DELEGATE_SCRIPT_ENABLED: 'true', DELEGATE_SCRIPT_PATHNAME: 'b.rb' };
    const { config, dir } = await loadFiles({ 'c.properties': '', 'b.rb': '' }, { env });
    expect(config.get('delegate.pathname')).toBe(join(dir, 'b.rb'));
  });

  test.each([
    [{ 'c.properties': 'delegate_script.enabled = false\ndelegate_script.pathname = d.rb', 'd.rb': '' }, false],
    [{ 'c.properties': 'delegate_script.enabled = "false"\nlog.error.FileAppender.logstash.enabled = "true"' }, false],
    [{ 'config.yml': `${sample}\ndelegate.enabled: false`, 'delegates.rb': '' }, false],
    [{ 'config.yml': `${sample}\ndelegate.pathname: d.ts`, 'delegates.rb': '' }, true],
  ])('is left out when turned off or replaced: %j', async (files, enabled) => {
    expect((await loadFiles(files)).config.get('delegate.enabled')).toBe(enabled);
  });

  test("stops start-up if it is the sample's, and there is none", async () => {
    await expect(loadYaml(sample)).rejects.toThrow('config/delegates.rb does not exist');
  });
});

test('conversion keeps the meaning of a chain, and lists what it dropped', async () => {
  const files = {
    'c.properties': 'extends = b.yml\nendpoint.api.secret = 0123\nhttp.max_threads = 9\ntemp_pathname = tmp\nodd = 1',
    'b.yml': 'encoder.formats: {jpg: JPEGEncoder}\nplugins: [./mine.js]\ncache.RedisCache.port: 1',
  };
  const { file, config, dir } = await loadFiles(files, { extraKeys });
  const { yaml, dropped } = await convertConfig(file, extraKeys);
  expect(dropped).toEqual([
    { key: 'http.max_threads', reason: expect.stringContaining('server.workers') },
    { key: 'odd', reason: 'There is no such key.' },
  ]);
  const converted = await loadYaml(yaml, { extraKeys });
  expect(converted.config.snapshot()).toEqual({ ...config.snapshot(), plugins: [join(dir, 'mine.js')] });
  expect(converted.config.get('endpoint.api.secret')).toBe('0123');
});
