import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { loadConfig } from '../../src/config/load.js';
import { tempDir } from '../support/files.js';

/** Writes files to a new folder. `file` is the first. */
export function writeFiles(files) {
  const dir = tempDir();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), content);
  }
  return { dir, file: join(dir, Object.keys(files)[0]) };
}

export async function loadFiles(files, options = {}) {
  const { dir, file } = writeFiles(files);
  return { dir, file, ...(await loadConfig({ file, ...options })) };
}

export const loadYaml = (text, options) => loadFiles({ 'config.yml': text }, options);
export const loadProperties = (text, options) => loadFiles({ 'cantaloupe.properties': text }, options);

/** The message of a load that must fail, without the folder of its files. */
export async function refusal(loading) {
  const error = await loading.then(
    () => undefined,
    (thrown) => thrown,
  );
  if (error?.code !== 'BAD_CONFIG') throw error ?? new Error('It loaded');
  return error.message.replace(/\S*casaba-test-\w+\//g, '');
}
