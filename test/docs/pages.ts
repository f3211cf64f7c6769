import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const paths = readdirSync('docs', { recursive: true }).map((name) => join('docs', name));

/** Every page of the manual, with its blocks of code apart from its prose. */
export const PAGES = ['README.md', 'CONTRIBUTING.md', ...paths.filter((path) => path.endsWith('.md'))].map((path) => {
  const text = readFileSync(path, 'utf8');
  const fenced = /^( *)```([\w ]*)\n(.*?)^ *```$/gms;
  const blocks = [...text.matchAll(fenced)].map(([, indent, language, code]) => ({
    language,
    code: code.replace(RegExp(`^${indent}`, 'gm'), ''),
  }));
  return { path, blocks, prose: text.replace(fenced, '') };
});

export const blocksOf = (path, language) =>
  PAGES.find((page) => page.path === path)
    .blocks.filter((block) => block.language === language)
    .map(({ code }) => code);
