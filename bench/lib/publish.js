// The performance page holds a pair of comments for each suite, and whatever the suite printed goes between them.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { drawChart } from './chart.js';

const PAGE = 'performance.md';
const marksOf = (suite) => [`<!-- bench ${suite} -->`, `<!-- end of bench ${suite} -->`];

/** The page before the suite's results and after them. */
function splitPage(docs, suite) {
  const page = readFileSync(join(docs, PAGE), 'utf8');
  const [opening, closing] = marksOf(suite);
  const [from, to] = [page.indexOf(opening), page.indexOf(closing)];
  if (from < 0 || to < from) throw new Error(`${PAGE} has no place for "${suite}". Add ${opening} and ${closing}.`);
  return [page.slice(0, from + opening.length), page.slice(to)];
}

/** Throws unless the page has a place for the suite, so that a long run is not made in vain. */
export function checkPlace(docs, suite) {
  splitPage(docs, suite);
}

/** Replaces a suite's results in the folder `docs` with `paragraphs`, and with its chart if it has one. */
export function publish(docs, suite, paragraphs, chart) {
  const [before, after] = splitPage(docs, suite);
  const picture = chart?.bars.length > 0 && `images/bench-${suite}.svg`;
  if (picture) writeFileSync(join(docs, picture), drawChart(chart));
  const parts = [before, ...(picture ? [`![${chart.title}](${picture})`] : []), ...paragraphs, after];
  writeFileSync(join(docs, PAGE), parts.join('\n\n'));
}
