import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { blocksIn, projectFile } from '../delegate/pages.js';

const paths = readdirSync('docs', { recursive: true }).map((name) => join('docs', name));

/** Every page of the manual, with its prose apart from its blocks of code. */
export const PAGES = ['README.md', 'CONTRIBUTING.md', ...paths.filter((path) => path.endsWith('.md'))].map((path) => ({
  path,
  prose: projectFile(path).replace(/^ *```[\w ]*\n.*?^ *```$/gms, ''),
}));

export const blocksOf = (path, language) => blocksIn(projectFile(path), language);
