import { expect, test } from 'vitest';
import { configure } from '../../src/app/configure.js';
import { codecsWith, logStartUp } from '../../src/app/start-up.js';
import { FORMATS } from '../../src/image/index.js';
import { silentLog } from '../../src/support/log.js';

const part = (name, isPresent) => ({ name, without: 'It is slower.', remedy: 'Install it.', isPresent });

test('each missing part is logged once at start-up, however many codecs name it', async () => {
  const optionalParts = [
    part('libabsent', () => false),
    part('libbroken', () => Promise.reject(new Error('cannot be loaded'))),
    part('libpresent', () => true),
    part('libunused', () => undefined),
  ];
  const format = { ...FORMATS.png, key: 'mine', extensions: ['mine'] };
  const plugin = {
    name: 'mine',
    decoders: [{ name: 'MyDecoder', format, optionalParts, matches: () => false, load() {} }],
    encoders: [{ name: 'MyEncoder', format, optionalParts, encode: async () => undefined }],
  };
  const lines = [];
  await logStartUp(await configure({ plugins: [plugin] }), { ...silentLog, info: (line) => lines.push(line) });
  expect(lines.filter((line) => line.endsWith('Install it.'))).toEqual([
    'libabsent was not found. It is slower. Install it.',
    'libbroken was not found. It is slower. Install it.',
  ]);
});

test('the TurboJPEG that package.json pins is one that can be called', async () => {
  const { config } = await configure({});
  const parts = await codecsWith([], { config, log: silentLog }).optionalParts();
  expect(parts).toContainEqual(expect.objectContaining({ name: 'TurboJPEG', present: true }));
});
