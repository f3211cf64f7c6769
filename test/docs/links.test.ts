import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { PAGES } from './pages.js';

/** As GitHub makes them from headings. */
function anchorsOf({ prose }) {
  const headings = [...prose.matchAll(/^#+ (.*)$/gm)].map(([, heading]) => heading.toLowerCase());
  return headings.map((heading) => heading.replace(/[^\p{L}\p{N} _-]/gu, '').replaceAll(' ', '-'));
}

const links = PAGES.flatMap(({ path, prose }) =>
  [...prose.replace(/`[^`\n]*`/g, '').matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, to, anchor]) => ({
    from: path,
    target: to ? join(dirname(path), to) : path,
    anchor,
  })),
);

test('every link leads to a file and a heading that exist', () => {
  const leads = ({ target, anchor }) =>
    existsSync(target) && (!anchor || anchorsOf(PAGES.find(({ path }) => path === target)).includes(anchor));
  expect(links.length).toBeGreaterThan(100);
  expect(links.filter((link) => !leads(link)).map((link) => Object.values(link).join(' '))).toEqual([]);
});

test('the README links to every page', () => {
  const linked = links.filter(({ from }) => from === 'README.md').map(({ target }) => target);
  expect(PAGES.map(({ path }) => path).filter((path) => path !== 'README.md' && !linked.includes(path))).toEqual([]);
});

test("every one of the project's files that a page names exists", () => {
  const named = PAGES.flatMap(
    ({ prose }) => prose.match(/(?<=`)(src|test|plugins|bench|docker|\.ci)\/[\w./-]+(?=`)/g) ?? [],
  );
  expect(named.length).toBeGreaterThan(10);
  expect(named.filter((path) => !existsSync(path))).toEqual([]);
});
