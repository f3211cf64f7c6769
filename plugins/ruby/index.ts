import { readFileSync } from 'node:fs';
import { definePlugin } from '../../src/plugin.js';
import { attempt } from '../../src/plugin-unstable.js';
import { rubyKeys } from './keys.js';

export default definePlugin({
  name: 'ruby',
  description: "Runs Cantaloupe's and Galia's Ruby delegates.",
  apiVersion: 2,
  keys: rubyKeys,
  languages: [
    {
      name: 'Ruby',
      matches: isRuby,
      load: async (path, context) => (await import('./script.js')).loadRuby(path, context),
    },
  ],
});

/** Cantaloupe runs a script of any name, so one that is not named for a language is known by what it defines. */
function isRuby(path: string): boolean {
  if (/\.[cm]?[jt]s$/i.test(path)) return false;
  if (/\.rb(\.\w+)?$/i.test(path)) return true;
  const text = attempt(() => readFileSync(path, 'utf8')) ?? '';
  return /^\W*(class +CustomDelegate|module +Cantaloupe)\b(?!.*\{)/m.test(text);
}
