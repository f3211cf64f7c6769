// IIIF Content Search 1.0 and 2.0, with their autocomplete services.
import { CasabaError } from '../../../src/plugin.js';
import { quote } from '../../../src/plugin-unstable.js';
import { asText, type Json, lineAnnotation, targetOf } from '../manifest.js';
import { type Call, openBook, scheduleText, sendJson } from '../request.js';
import { joinWords } from '../text/words.js';
import { complete } from './autocomplete.js';
import { parseQuery } from './query.js';
import { type Hit, search } from './search.js';

const contextOf = (version: string | undefined) => `http://iiif.io/api/search/${version}/context.json`;
const HITS_PER_PAGE = 50;
/** Replies report these parameters as ignored, because OCR has neither dates nor authors. */
const IGNORED = ['date', 'user'];

interface Results {
  readonly hits: readonly Hit[];
  readonly total: number;
  readonly page: number;
  readonly last: number;
  readonly ignored: readonly string[] | undefined;
  /** Gives the URL of a page of results, or without a page that of all the results. */
  urlOf(page?: number): string;
}

function numberIn(call: Call, name: string): number {
  const text = call.argument(name) || '1';
  if (/^\d{1,7}$/.test(text)) return Math.max(1, Number(text));
  throw new CasabaError('BAD_REQUEST', `${name} is ${quote(text)}, not a whole number.`);
}

/** The motivation of text is `painting` in version 1 and `supplementing` in version 2. Both versions accept either. */
function readRequest(call: Call) {
  const [q = '', motivation = ''] = [call.argument('q'), call.argument('motivation')];
  const wantsText = !motivation.trim() || /(^|[\s:])(painting|supplementing)(\s|$)/.test(motivation);
  const ignored = IGNORED.filter((name) => call.argument(name));
  const given = { q, ...(motivation && { motivation }) };
  return { query: wantsText ? q : '', given, ignored: ignored.length > 0 ? ignored : undefined };
}

export async function answerSearch(call: Call, [version]: readonly string[]): Promise<void> {
  const { book, url } = await openBook(call);
  const { query, given, ignored } = readRequest(call);
  // The page of results is called `p`, because `page` already names a page of a document.
  const [patterns, page] = [parseQuery(query), numberIn(call, 'p')];
  const urlOf = (p?: number) =>
    `${url}/search/${version}?${new URLSearchParams({ ...given, ...(p && { p: `${p}` }) })}`;
  const body = await scheduleText(call, book, async (signal) => {
    const { hits, total } = await search(call, book, patterns, (page - 1) * HITS_PER_PAGE, HITS_PER_PAGE, signal);
    const last = Math.max(1, Math.ceil(total / HITS_PER_PAGE));
    const results = { hits, total, page, last, ignored, urlOf };
    return JSON.stringify(version === '1' ? annotationList(results) : annotationPage(results));
  });
  await sendJson(call, body, contextOf(version));
}

/** A hit has an annotation for each line that it lies on. */
const partIdOf = ({ canvasId, name }: Hit, index: number) => `${canvasId}/hit/${name}/${index + 1}`;

function annotationList({ hits, total, page, last, ignored, urlOf }: Results): Json {
  return {
    '@context': ['http://iiif.io/api/presentation/2/context.json', contextOf('1')],
    '@id': urlOf(page),
    '@type': 'sc:AnnotationList',
    within: { '@type': 'sc:Layer', total, first: urlOf(1), last: urlOf(last), ignored },
    ...(page < last && { next: urlOf(page + 1) }),
    ...(page > 1 && { prev: urlOf(page - 1) }),
    startIndex: (page - 1) * HITS_PER_PAGE,
    resources: hits.flatMap((hit) =>
      hit.parts.map((words, index) => ({
        '@id': partIdOf(hit, index),
        '@type': 'oa:Annotation',
        motivation: 'sc:painting',
        resource: { '@type': 'cnt:ContentAsText', format: 'text/plain', chars: asText(joinWords(words)) },
        // Universal Viewer fails on a target without a region, so a word without a box gets the whole page.
        on: targetOf(hit.canvasId, words, hit.view.size, { x: 0, y: 0, ...hit.view.size }),
      })),
    ),
    hits: hits.map((hit) => ({
      '@type': 'search:Hit',
      annotations: hit.parts.map((_, index) => partIdOf(hit, index)),
      match: asText(joinWords(hit.parts.flat())),
      before: asText(hit.before),
      after: asText(hit.after),
    })),
  };
}

function annotationPage({ hits, total, page, last, ignored, urlOf }: Results): Json {
  const link = (number: number) => ({ id: urlOf(number), type: 'AnnotationPage' });
  const contexts = hits.map((hit) => {
    const targets = hit.parts.map((words, index) => {
      const [prefix, suffix] = [index === 0 && asText(hit.before), index === hit.parts.length - 1 && asText(hit.after)];
      const selector = {
        type: 'TextQuoteSelector',
        ...(prefix && { prefix }),
        exact: asText(joinWords(words)),
        ...(suffix && { suffix }),
      };
      return { type: 'SpecificResource', source: partIdOf(hit, index), selector: [selector] };
    });
    const id = `${hit.canvasId}/hit/${hit.name}`;
    return { id, type: 'Annotation', motivation: 'contextualizing', target: targets.length > 1 ? targets : targets[0] };
  });
  return {
    '@context': contextOf('2'),
    ...link(page),
    ignored,
    partOf: { id: urlOf(), type: 'AnnotationCollection', total, first: link(1), last: link(last) },
    ...(page < last && { next: link(page + 1) }),
    ...(page > 1 && { prev: link(page - 1) }),
    startIndex: (page - 1) * HITS_PER_PAGE,
    items: hits.flatMap((hit) =>
      hit.parts.map((words, index) => lineAnnotation(partIdOf(hit, index), hit.canvasId, words, hit.view.size)),
    ),
    annotations: [{ type: 'AnnotationPage', items: contexts }],
  };
}

export async function answerAutocomplete(call: Call, [version]: readonly string[]): Promise<void> {
  const { book, url } = await openBook(call);
  const { query, given, ignored } = readRequest(call);
  if (call.argument('q') === undefined) throw new CasabaError('BAD_REQUEST', 'Give the start of a word as q.');
  const least = numberIn(call, 'min');
  const terms = await scheduleText(call, book, (signal) => complete(call, book, query, least, signal));
  const id = `${url}/autocomplete/${version}?${new URLSearchParams(given)}`;
  const urlOf = (q: string) => `${url}/search/1?${new URLSearchParams({ q })}`;
  const listed = terms.map(({ value, total }) => ({ match: value, url: urlOf(value), count: total }));
  const reply =
    version === '1'
      ? { '@id': id, '@type': 'search:TermList', ignored, terms: listed }
      : { id, type: 'TermPage', ignored, items: terms };
  await sendJson(call, JSON.stringify({ '@context': contextOf(version), ...reply }), contextOf(version));
}
