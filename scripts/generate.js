// Writes config.yml.sample and the key reference from the schema and the bundled plugins.
import { mkdirSync, writeFileSync } from 'node:fs';
import { createJiti } from 'jiti';

const jiti = createJiti(import.meta.url);
const { generatedFiles } = await jiti.import('../src/config/reference.ts');
const { BUNDLED_PLUGINS } = await jiti.import('../src/app/plugins.ts');

for (const [path, text] of Object.entries(generatedFiles(BUNDLED_PLUGINS))) {
  const file = new URL(`../${path}`, import.meta.url);
  mkdirSync(new URL('.', file), { recursive: true });
  writeFileSync(file, text);
  console.log(`Wrote ${path}`);
}
