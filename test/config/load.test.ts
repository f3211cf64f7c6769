import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { key } from '../../src/config/key.js';
import { loadConfig } from '../../src/config/load.js';
import { yamlLine } from '../../src/config/yaml-line.js';
import { loadFiles, loadProperties, loadYaml, refusal } from './support.js';

const PREFIX = 'source.FilesystemSource.BasicLookupStrategy.path_prefix';
const DELIMITER = 'meta_identifier.transformer.StandardMetaIdentifierTransformer.delimiter';

describe('YAML', () => {
  test('may be flat, nested or mixed, with keys that are also prefixes', async () => {
    const { config, warnings } = await loadYaml(`
server:
  http.port: "9000"
cache:
endpoint.iiif:
  1: {enabled: TRUE}
meta_identifier:
  transformer:
    StandardMetaIdentifierTransformer: {delimiter: '~'}
overlays.BasicStrategy:
  enabled: false
  string: Hello
  string.font: {size: 30}
cache.HeapCache.target_size: 2g
`);
    expect(warnings).toEqual([]);
    expect(config.snapshot()).toMatchObject({
      'server.http.port': 9000,
      'endpoint.iiif.1.enabled': true,
      [DELIMITER]: '~',
      'overlays.BasicStrategy.string': 'Hello',
      'overlays.BasicStrategy.string.font.size': 30,
    });
    expect(config.get('cache.HeapCache.target_size')).toBe(2 ** 31);
  });

  test.each([
    'encoder.formats: {jpg: JPEGEncoder, png: PNGEncoder}',
    'encoder:\n  formats:\n    jpg: JPEGEncoder\n    gif:\n    png: PNGEncoder',
    'encoder.formats.jpg: JPEGEncoder\nencoder.formats.png: PNGEncoder',
    'encoder.formats: {<<: {jpg: JPEGEncoder}, png: PNGEncoder}',
  ])('reads the map in %j', async (text) => {
    expect((await loadYaml(text)).config.get('encoder.formats')).toEqual({ jpg: 'JPEGEncoder', png: 'PNGEncoder' });
  });

  test.each(['0123', '1e3', '0x1F', '1.10', 'no', 'TRUE', '2024-01-01', 'a:b'])('keeps %s as text', async (secret) => {
    expect((await loadYaml(`endpoint.api.secret: ${secret}`)).config.get('endpoint.api.secret')).toBe(secret);
  });

  test('reads back any text that was written for it', async () => {
    const text = fc.string({ minLength: 1, unit: fc.constantFrom(...'aC0:\\\'"#&*!{[,- \n\té€~') });
    const property = fc.asyncProperty(text, async (secret) => {
      const { config } = await loadYaml(yamlLine('endpoint.api.secret', secret));
      expect(config.get('endpoint.api.secret')).toBe(secret);
    });
    const examples = [['C:\\new'], ['.\\n'], ['null'], ['a: "C:\\b"'], ['C:\n']];
    await fc.assert(property, { seed: 1, numRuns: 60, examples });
  });

  test('takes a blank for the default, even over a parent, but TIFF compression for none', async () => {
    const { config } = await loadFiles({
      'a.yml': 'extends: b.yml\nmax_pixels:\nbase_uri: ""\nmax_scale: ~\nencoder.TIFFEncoder.compression:',
      'b.yml': 'max_pixels: 5',
    });
    expect([config.get('max_pixels'), config.isSet('max_pixels')]).toEqual([100_000_000, false]);
    expect(config.get('encoder.TIFFEncoder.compression')).toBe('none');
  });

  test('lists every bad value with its line, and no secret', async () => {
    const extraKeys = async () => ({ pin: key.integer(0, 'A number.', { secret: true }) });
    const text = 'max_pixels: many\nserver:\n  http:\n    port: 70000\npin: hunter2\nbase_uri: ftp://a:hunter2@b';
    expect((await refusal(loadYaml(text, { extraKeys }))).split('\n')).toEqual([
      'config.yml:1: max_pixels: expected a whole number of 0 or more, not "many"',
      'config.yml:4: server.http.port: expected a whole number from 0 to 65535, not "70000"',
      'config.yml:5: pin: expected a whole number of 0 or more',
      'config.yml:6: base_uri: expected an http or https URL with no query',
    ]);
  });

  test.each(['*hunter2', '&hunter2', '!hunter2', '@hunter2', '"hunter2', '"hunter2\\q"', 'hunter2: b', '|hunter2'])(
    'names the line of the broken secret %s, and does not repeat it',
    async (secret) => {
      const message = await refusal(loadYaml(`max_scale: 1\nendpoint.api.secret: ${secret}\nmax_pixels: 1\n`));
      expect(message).toMatch(/^config.yml:2: not valid YAML/);
      expect(message).not.toContain('hunter');
    },
  );

  test.each([
    ['server:\n\thttp.port: 1', /:2: .*tab/],
    ['- a', /key: value/],
    ['a: &a {b: *a}', /alias refers to itself/],
    ['a: 1\n---\nb: 2', /more than one document/],
    [Buffer.from([1, 2, 3, 0, 0, 0]), /:1: this line has a zero byte/],
    [Buffer.from('#\r\nslash_substitute: é', 'latin1'), /^config.yml:2: this line has bytes that are not UTF-8/],
    [Buffer.from('max_pixels: 1', 'utf16le'), /without a byte-order mark/],
    ['max_pixels = 1', /Properties go in a .properties file/],
    ['temp_pathname: "C:\\temp\\new"', /:1: temp_pathname: a backslash/],
    [Buffer.alloc(2 ** 20 + 1, '#'), /1 MB/],
  ])('names the cause of unreadable file %#', async (text, cause) => {
    expect(await refusal(loadYaml(text))).toMatch(cause);
  });

  test('warns of unknown and repeated keys', async () => {
    const { warnings, config, dir } = await loadYaml(
      'log_error_respones: 1\nconstructor: 1\nmax_scale: 1\nmax_scale: 2\nhttp.port: 1\nencoder.JPEGEncoder.qualty: 1',
    );
    expect(warnings.map((warning) => warning.replace(join(dir, 'config.yml'), ''))).toEqual([
      ':4: max_scale: also set on line 3. This one wins.',
      ':1: log_error_respones: no such key. Did you mean log_error_responses?',
      ':2: constructor: no such key.',
      ':5: http.port: no such key. In YAML it is server.http.port.',
      ':6: encoder.JPEGEncoder.qualty: no such key. Did you mean encoder.JPEGEncoder.quality?',
    ]);
    expect(config.get('max_scale')).toBe(2);
  });
});

describe('files as people save them', () => {
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  const savings = {
    BOM: (text) => `\ufeff${text}`,
    CRLF: (text) => text.replaceAll('\n', '\r\n'),
    CR: (text) => text.replaceAll('\n', '\r'),
    'trailing spaces': (text) => text.replaceAll('\n', ' \t\n'),
    'UTF-16LE': (text) => utf16(`\ufeff${text}`),
    'UTF-16BE': (text) => utf16(`\ufeff${text}`).swap16(),
  };
  const cases = Object.keys(savings).flatMap((name) => [': ', ' = '].map((separator) => [name, separator]));

  test.each(cases)('%s, with %j', async (name, separator) => {
    const text = `max_pixels${separator}7\nslash_substitute${separator}é\n`;
    const { config } = await (separator === ': ' ? loadYaml : loadProperties)(savings[name](text));
    expect([config.get('max_pixels'), config.get('slash_substitute')]).toEqual([7, 'é']);
  });

  test('quotes count only in text, where properties and variables keep them', async () => {
    const text = `http.port = "81"\nHeapCache.target_size = '1K'\nslash_substitute = "x"`;
    const { config, warnings } = await loadProperties(text, { env: { CASABA_LOG_ERROR_RESPONSES: '"true"' } });
    const names = ['server.http.port', 'cache.HeapCache.target_size', 'slash_substitute', 'log_error_responses'];
    expect(names.map((name) => config.get(name))).toEqual([81, 1024, '"x"', true]);
    expect(warnings.filter((line) => line.includes('quotes'))).toEqual([expect.stringContaining('slash_substitute')]);
  });

  test('escapes in double quotes are those of YAML', async () => {
    expect((await loadYaml('slash_substitute: "c:\\nThe Library"')).config.get('slash_substitute')).toBe(
      'c:\nThe Library',
    );
  });

  test('a no-break space may follow a key', async () => {
    expect((await loadYaml('max_scale:\u00a02\nmax_pixels: 9')).config.get('max_scale')).toBe(2);
  });

  test("reads Java's properties syntax", async () => {
    const text = '! note \\\nslash_substitute:©\\u00e9\\ \nendpoint.api.secret a=b#c\\\n   d\\\\\nmax_pixels\n';
    const { config } = await loadProperties(text);
    expect([config.get('slash_substitute'), config.get('endpoint.api.secret')]).toEqual(['©é ', 'a=b#cd\\']);
    expect(await refusal(loadProperties('temp_pathname = a\\users'))).toMatch(/:1: temp_pathname: .*backslash/);
  });

  test.each([
    `${PREFIX} = C:\\users\\new\\\nmax_pixels = 7`,
    `${PREFIX} = C\\:\\\\users\\\\new\\\\\nmax_pixels = 7`,
    `${PREFIX}: "C:\\\\users\\\\new\\\\"\nmax_pixels: 7`,
    `${PREFIX}: C:\\users\\new\\\nmax_pixels: 7`,
  ])('keeps the Windows path of %j', async (text) => {
    const { config } = await (text.includes(' = ') ? loadProperties : loadYaml)(text);
    expect([config.get(PREFIX), config.get('max_pixels')]).toEqual(['C:\\users\\new\\', 7]);
  });
});

describe('extends', () => {
  test('mixes syntaxes, and takes each path from the file that sets it', async () => {
    const { config, dir, files } = await loadFiles({
      'a.yml':
        'extends: base/b.properties\nmax_pixels: 1\ntemp_pathname: tmp\noverlays.BasicStrategy: {enabled: true, image: http://a/b}',
      'base/b.properties': `max_pixels = 2\nhttp.port = 3\n${PREFIX} = ../images/`,
    });
    expect(files).toEqual([join(dir, 'a.yml'), join(dir, 'base/b.properties')]);
    expect(config.snapshot()).toMatchObject({
      max_pixels: 1,
      'server.http.port': 3,
      temp_pathname: join(dir, 'tmp'),
      'overlays.BasicStrategy.image': 'http://a/b',
      [PREFIX]: join(dir, 'images/'),
    });
  });

  test.each([
    ['.', '/'],
    ['scans/vol_', '/scans/vol_'],
    ['scans\\', '/scans/'],
  ])('makes the prefix %s absolute', async (prefix, end) => {
    const { config, dir } = await loadYaml(`${PREFIX}: ${prefix}`);
    expect(config.get(PREFIX)).toBe(dir + end);
  });

  test('names each step to an error once, then the cause', async () => {
    const chain = { 'a.yml': '\nextends: b.properties', 'b.properties': 'extends = c.yml' };
    const way = 'a.yml:2: extends\nb.properties:1: extends\n';
    expect(await refusal(loadFiles(chain))).toBe(`${way}c.yml: no such file`);
    expect(await refusal(loadFiles({ ...chain, 'c.yml': 'max_scale: -1' }))).toBe(
      `${way}c.yml:1: max_scale: expected a number of 0 or more, not "-1"`,
    );
    expect(await refusal(loadFiles({ ...chain, 'c.yml': 'extends: a.yml' }))).toBe(
      `${way}c.yml:1: extends makes a cycle: it leads back to a.yml`,
    );
  });
});

describe('variables and overrides', () => {
  test('overrides beat CASABA_, which beats GALIA_, which beats the file', async () => {
    const { config } = await loadYaml('max_pixels: 1\nmax_scale: 1\nserver.http.port: 1\nslash_substitute: x', {
      env: {
        CASABA_SERVER_HTTP_PORT: '3',
        CASABA_MAX_SCALE: '3',
        GALIA_MAX_SCALE: '2',
        galia_MAX_PIXELS: '2',
        CASABA_SLASH_SUBSTITUTE: '',
        CASABA_ENCODER_FORMATS: '{jpg: JPEGEncoder}',
        CASABA_TRUSTED_PROXIES: '[loopback, 10.0.0.0/8]',
      },
      overrides: { server: { http: { port: 4 } }, max_pixels: undefined },
    });
    expect(config.snapshot()).toMatchObject({
      max_pixels: 2,
      max_scale: 3,
      'server.http.port': 4,
      slash_substitute: 'x',
      'encoder.formats': { jpg: 'JPEGEncoder' },
      trusted_proxies: ['loopback', '10.0.0.0/8'],
    });
  });

  test('warns only of variables that were meant as keys', async () => {
    const others = [
      'CORPUS',
      'CONFIG',
      'TEST_X',
      'WORKER_ID',
      'SERVICE_HOST',
      'PORT_80_TCP_ADDR',
      'REDIS_SERVICE_PORT',
    ];
    const env = Object.fromEntries(others.map((name) => [`CASABA_${name}`, '1']));
    Object.assign(env, { CASABA_PORT: 'tcp://10.0.0.1:80', CASABA_BASE_URL: '1', GALIA_CUSTOMER_KEY: 'k' });
    expect((await loadConfig({ env })).warnings).toEqual([
      'CASABA_BASE_URL: no such key. Did you mean CASABA_BASE_URI?',
      expect.stringMatching(/^Not applicable: GALIA_CUSTOMER_KEY\./),
    ]);
    expect(await refusal(loadConfig({ env: { CASABA_MAX_SCALE: 'x' } }))).toMatch(/^CASABA_MAX_SCALE: max_scale: exp/);
  });

  test("reads Cantaloupe's variables only with a properties file", async () => {
    const env = { HTTP_PORT: '9', PLUGINS: 'x' };
    const { config } = await loadProperties('http.port = 1', { env });
    expect([config.get('server.http.port'), config.get('plugins')]).toEqual([9, []]);
    expect((await loadYaml('server.http.port: 1', { env })).config.get('server.http.port')).toBe(1);
  });

  test('asks for the keys of listed plugins, from the folder that lists them', async () => {
    const asked = [];
    const extraKeys = async (...args) => asked.push(args) && { 'my.size': key.bytes('1K', 'A size.') };
    const files = { 'a.yml': 'extends: b/b.yml\nmy: {size: 2KB}', 'b/b.yml': 'plugins: [./mine.js]' };
    const { config, dir } = await loadFiles(files, { extraKeys });
    expect(asked).toEqual([[['./mine.js'], join(dir, 'b')]]);
    expect(config.get('my.size')).toBe(2048);
  });
});

describe('rules that span keys', () => {
  test.each([
    ['endpoint.api.enabled: true\nendpoint.api.username: a', 'needs endpoint.api.secret'],
    ['endpoint.metrics.access: authenticated', 'needs endpoint.api.username and endpoint.api.secret'],
    ['delegate.enabled: true', 'needs delegate.pathname'],
    ['source.delegate: true', 'needs a delegate'],
    ['source.FilesystemSource.lookup_strategy: DelegateLookupStrategy', 'needs a delegate'],
    ['source.HTTPSource.lookup_strategy: ScriptLookupStrategy\nsource.static: httpsource', 'needs a delegate'],
    ['meta_identifier.transformer: DelegateMetaIdentifierTransformer', 'needs a delegate'],
    ['overlays.strategy: DelegateStrategy', 'needs a delegate'],
    ['overlays.BasicStrategy.enabled: true', 'needs overlays.BasicStrategy.image'],
    ['log.application.LogstashAppender.enabled: true', 'needs log.application.LogstashAppender.host'],
    ['server.http.enabled: false', 'is off, as is server.https.enabled'],
  ])('refuses %j', async (text, cause) => {
    expect(await refusal(loadYaml(text))).toContain(`config.yml:1: ${text.split(':')[0]}: ${cause}`);
  });

  test("accepts an unused source's strategy and a named delegate", async () => {
    const unused = await loadYaml('source.HTTPSource.lookup_strategy: DelegateLookupStrategy');
    expect(unused.config.conflicts()).toEqual([]);
    const named = await loadYaml('source.delegate: true\ndelegate.pathname: d.ts');
    expect(named.config.get('delegate.enabled')).toBe(true);
  });
});
