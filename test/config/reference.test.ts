import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { BUNDLED_PLUGINS } from '../../src/app/plugins.js';
import { Config } from '../../src/config/config.js';
import { generatedFiles } from '../../src/config/reference.js';
import { loadYaml } from './support.js';

const files = generatedFiles(BUNDLED_PLUGINS);
const pluginKeys = Object.assign({}, ...BUNDLED_PLUGINS.map((plugin) => plugin.keys));

test.each(Object.keys(files))('%s is up to date', (path) => {
  expect(readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8'), 'Run "npm run generate"').toBe(files[path]);
});

test('the sample loads to the defaults, with its keys commented out or not', async () => {
  const sample = files['config.yml.sample'];
  const defaults = Config.from({}, pluginKeys);
  expect(sample.match(/^#\w/gm)).toHaveLength(Object.keys(defaults.keys).length);
  for (const text of [sample, sample.replace(/^#(?=\w)/gm, '')]) {
    const { config, warnings, dir } = await loadYaml(text, { extraKeys: async () => pluginKeys });
    expect(warnings).toEqual([]);
    expect(JSON.parse(JSON.stringify(config).replaceAll(`${dir}/`, ''))).toEqual(defaults.snapshot());
  }
});
