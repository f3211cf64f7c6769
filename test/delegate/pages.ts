import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { tempDir } from '../support/files.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
export const projectFile = (path) => readFileSync(join(root, path), 'utf8');

/** The code blocks of one language in Markdown, without the indent that they have in a list. */
export const blocksIn = (text, language) =>
  [...text.matchAll(new RegExp(`^( *)\`\`\`${language}\n(.*?)^ *\`\`\``, 'gms'))].map(([, indent, code]) =>
    code.replace(new RegExp(`^${indent}`, 'gm'), ''),
  );

/** What the compiler finds wrong with modules that import the package's exports. */
export function typeErrorsIn(modules) {
  const folder = tempDir();
  for (const [index, code] of modules.entries()) writeFileSync(join(folder, `${index}.mts`), code);
  const compilerOptions = {
    noEmit: true,
    rootDir: '/',
    typeRoots: [join(root, 'node_modules/@types')],
    paths: { casaba: [join(root, 'src/index.ts')], 'casaba/plugin': [join(root, 'src/plugin.ts')] },
  };
  const project = { extends: join(root, 'tsconfig.json'), compilerOptions, include: ['*.mts'] };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(project));
  const compiler = join(root, 'node_modules/typescript/bin/tsc');
  const { status, stdout, stderr } = spawnSync(process.execPath, [compiler], { cwd: folder, encoding: 'utf8' });
  return status === 0 ? '' : stdout + stderr || 'The compiler failed.';
}
