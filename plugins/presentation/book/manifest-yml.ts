// manifest.yml, in which a librarian describes the book in a folder.
import { isAlias, isMap, isScalar, isSeq, Lexer, LineCounter, Parser, parseDocument } from 'yaml';
import {
  type BookDetails,
  type LanguageMap,
  navDateOf,
  rightsAddress,
  type Section,
  type StatedPage,
} from './details.js';

const DIRECTIONS = ['left-to-right', 'right-to-left', 'top-to-bottom', 'bottom-to-top'];
/** A manifest may have one behaviour of each group. */
const BEHAVIORS = [
  ['paged', 'individuals', 'continuous', 'unordered'],
  ['auto-advance', 'no-auto-advance'],
  ['repeat', 'no-repeat'],
];
const MEDIA_TYPES: Readonly<Record<string, string>> = {
  pdf: 'application/pdf',
  epub: 'application/epub+zip',
  txt: 'text/plain',
};
/** These limits allow for 5,000 labelled pages and a long table of contents. */
const MAX_ENTRIES = 20_000;
const MAX_LINES = 50_000;
const MAX_DEPTH = 32;
/** Each pattern is tried on each file, and takes longer with each asterisk. */
const MAX_PATTERNS = 500;
const MAX_ASTERISKS = 4;

const quote = (text: string) => JSON.stringify(text.slice(0, 120));

/** Fails with the file's path and line if it holds a mistake. */
export function parseManifestYml(saved: string, path: string): BookDetails {
  // The yaml package does not take a carriage return alone for the end of a line.
  const text = saved.replace(/\r(?!\n)/g, '\n');
  checkLimits(text, path);
  return new Reader(path, text).details();
}

/** Stops at the first token past a limit, before any of the document has been built. */
function checkLimits(text: string, path: string): void {
  const parser = new Parser();
  let [entries, line] = [0, 1];
  const refuse = (problem: string) => new Error(`${path}:${line}: the file ${problem}, which is the limit.`);
  for (const token of new Lexer().lex(text)) {
    if (token.endsWith('\n') && ++line > MAX_LINES) throw refuse(`has more than ${MAX_LINES} lines`);
    const isEntry = /^[-:,?[{]$/.test(token);
    if (isEntry && ++entries > MAX_ENTRIES) throw refuse(`has more than ${MAX_ENTRIES} keys and list items`);
    Array.from(parser.next(token));
    if (parser.stack.length > MAX_DEPTH + 2) throw refuse(`nests more than ${MAX_DEPTH} levels`);
  }
}

const listOf = (node: unknown): readonly unknown[] =>
  (isSeq(node) ? node.items : [node]).filter((one) => !isBlank(one));
const isBlank = (node: unknown) => !node || (isScalar(node) && !String(node.value ?? '').trim());
const isEmpty = (value: unknown) => typeof value === 'object' && Object.keys(value ?? {}).length === 0;

/** Reads the YAML's nodes and not its values, because only they know their lines. A blank value counts as none. */
class Reader {
  readonly #lines = new LineCounter();
  readonly #root: unknown;

  constructor(
    private readonly path: string,
    text: string,
  ) {
    // In the failsafe schema every value is text, so the label 007 keeps its zeros. The library's own check for
    // repeated keys takes quadratic time.
    const options = { lineCounter: this.#lines, schema: 'failsafe', prettyErrors: false, uniqueKeys: false };
    const document = parseDocument(text, options);
    const [error] = document.errors;
    if (error) throw this.#mistake({ range: error.pos }, `this is not valid YAML. ${error.message}`);
    this.#root = document.contents;
  }

  /** Each key of the file, with the function that reads its value. */
  readonly #readers = {
    label: (node: unknown) => this.#languageMap(node),
    summary: (node: unknown) => this.#languageMap(node),
    metadata: (node: unknown) => this.#pairs(node),
    rights: (node: unknown) => this.#rights(node),
    requiredStatement: (node: unknown) => this.#statement(node),
    navDate: (node: unknown) => this.#date(node),
    homepage: (node: unknown) => this.#links(node, 'homepage'),
    rendering: (node: unknown) => this.#links(node, 'rendering'),
    viewingDirection: (node: unknown) => this.#choice(node, DIRECTIONS),
    behavior: (node: unknown) => this.#behavior(node),
    pages: (node: unknown) => this.#pages(node),
    structures: (node: unknown) => this.#sections(node),
    exclude: (node: unknown) => this.#patterns(node),
  };

  details(): BookDetails {
    const readers = this.#readers;
    const keys = Object.keys(readers) as (keyof typeof readers)[];
    const entries = isBlank(this.#root) ? [] : this.#entries(this.#root, 'keys such as "label: My book"');
    const read: { [Key in keyof typeof readers]?: ReturnType<(typeof readers)[Key]> } = {};
    for (const { name, key, value } of entries) {
      const spelling = name.replace(/[ _-]/g, '').toLowerCase().replace('behaviour', 'behavior');
      const known = keys.find((one) => one.toLowerCase() === spelling);
      if (!known) throw this.#mistake(key, `there is no key ${quote(name)}. The keys are ${keys.join(', ')}`);
      if (!isBlank(value)) Object.assign(read, { [known]: readers[known](value) });
    }
    const { viewingDirection, behavior, pages = [], structures, exclude = [], ...described } = read;
    const description = Object.fromEntries(Object.entries(described).filter(([, value]) => !isEmpty(value)));
    const layout = { ...(viewingDirection && { viewingDirection }), ...(behavior && { behavior }) };
    return { description, layout, pages, sections: structures, exclude };
  }

  #languageMap(node: unknown): LanguageMap {
    const texts = (value: unknown) => listOf(value).map((item) => this.#text(item));
    const languages = (isMap(node) ? this.#entries(node, 'text') : [{ name: 'none', key: node, value: node }]).map(
      ({ name, key, value }) => {
        if (/^(none|[a-z]{2,3}([-_][a-z\d]{1,8})*)$/i.test(name))
          return [name.replaceAll('_', '-'), texts(value)] as const;
        throw this.#mistake(key, `${quote(name)} is not a language such as en. Put text that holds a colon in quotes`);
      },
    );
    return Object.fromEntries(languages.filter(([, values]) => values.length > 0));
  }

  /** Reads `Author: Jane Austen`, or the specification's own `label` and `value`, alone or in a list. */
  #pairs(node: unknown): { label: LanguageMap; value: LanguageMap }[] {
    const pairs = listOf(node).flatMap((item) => {
      const entries = this.#entries(item, 'pairs such as "Author: Jane Austen"');
      if (isMap(item) && entries.length === 2 && item.has('label') && item.has('value')) {
        return { label: this.#languageMap(item.get('label', true)), value: this.#languageMap(item.get('value', true)) };
      }
      return entries.map(({ name, value }) => ({ label: { none: [name] }, value: this.#languageMap(value) }));
    });
    return pairs.filter(({ label, value }) => !isEmpty(label) && !isEmpty(value));
  }

  #statement(node: unknown) {
    if (isScalar(node)) return { label: { en: ['Attribution'] }, value: this.#languageMap(node) };
    const [pair = {}, second] = this.#pairs(node);
    if (second) throw this.#mistake(node, 'expected one statement');
    return pair;
  }

  #rights(node: unknown): string {
    const address = rightsAddress(this.#text(node));
    if (address) return address;
    const expected = 'an address under creativecommons.org or rightsstatements.org/vocab';
    throw this.#mistake(node, `expected ${expected}. Other terms go in requiredStatement`);
  }

  #date(node: unknown): string {
    const date = navDateOf(this.#text(node));
    if (date) return date;
    throw this.#mistake(node, 'expected a date such as 1586, 1586-03 or 1586-03-21');
  }

  /** Reads an address, `Catalogue: address`, or the specification's `id`, `label` and `format`, alone or in a list. */
  #links(node: unknown, property: 'homepage' | 'rendering'): object[] {
    const link = (address: unknown, label: LanguageMap, format?: unknown) => {
      const text = this.#text(address);
      if (!/^https?:\/\//i.test(text) || !URL.canParse(text))
        throw this.#mistake(address, 'expected an address that starts with https://');
      const { href, pathname } = new URL(text);
      const usual = property === 'homepage' ? 'text/html' : MEDIA_TYPES[/\.(pdf|epub|txt)$/.exec(pathname)?.[1] ?? ''];
      const shown = isEmpty(label) ? { en: [property === 'homepage' ? 'Home page' : 'Download'] } : label;
      return { id: href, type: 'Text', label: shown, format: isBlank(format) ? usual : this.#text(format) };
    };
    return listOf(node).flatMap((item) => {
      if (!isMap(item)) return link(item, {});
      const address = item.get('id', true) ?? item.get('url', true);
      if (address) return link(address, this.#languageMap(item.get('label', true)), item.get('format', true));
      const entries = this.#entries(item, 'an address').filter(({ value }) => !isBlank(value));
      return entries.map(({ name, value }) => link(value, { none: [name] }));
    });
  }

  #behavior(node: unknown): string[] {
    const chosen = listOf(node).map((item) => this.#choice(item, BEHAVIORS.flat()));
    const clash = BEHAVIORS.find((group) => chosen.filter((one) => group.includes(one)).length > 1);
    if (clash) throw this.#mistake(node, `expected only one of ${clash.join(', ')}`);
    return chosen;
  }

  /** Reads the list of pages. No error quotes a file name, as the visitor who sees it may be refused that image. */
  #pages(node: unknown): StatedPage[] {
    const expected = 'a list of file names, each alone or as "name: label"';
    if (!isSeq(node)) throw this.#mistake(node, `expected ${expected}`);
    const pages = new Map<string, StatedPage>();
    for (const item of listOf(node)) {
      const [entry, second] = isMap(item) ? this.#entries(item, expected) : [];
      if (second) throw this.#mistake(second.key, `expected ${expected}`);
      const page = this.#page(entry?.key ?? item);
      if (pages.has(page.name)) throw this.#mistake(item, 'this page is listed twice');
      const label = this.#languageMap(entry?.value);
      pages.set(page.name, isEmpty(label) ? page : { ...page, label });
    }
    return [...pages.values()];
  }

  #page(node: unknown): StatedPage {
    // macOS stores accents apart from their letters, and an editor joins them.
    return { name: this.#text(node).normalize(), place: this.#placeOf(node) };
  }

  /** Reads `Preface: page3.tif`, or a `label` with a `page` and further `structures`. */
  #sections(node: unknown): Section<StatedPage>[] {
    const expected = 'parts such as "Preface: page3.tif", or a label with a page or structures';
    const pagesIn = (value: unknown) => listOf(value).map((item) => this.#page(item));
    return listOf(node).flatMap((item): Section<StatedPage>[] => {
      const entries = this.#entries(item, expected);
      if (!isMap(item) || !item.has('label')) {
        return entries.map(({ name, value }) => ({ label: { none: [name] }, pages: pagesIn(value), sections: [] }));
      }
      const stray = entries.find(({ name }) => !['label', 'page', 'pages', 'structures'].includes(name));
      const label = this.#languageMap(item.get('label', true));
      if (stray || isEmpty(label)) throw this.#mistake(stray?.key ?? item, `expected ${expected}`);
      const pages = pagesIn(item.get('page', true) ?? item.get('pages', true));
      return [{ label, pages, sections: this.#sections(item.get('structures', true)) }];
    });
  }

  #patterns(node: unknown): string[] {
    if (listOf(node).length > MAX_PATTERNS) throw this.#mistake(node, `expected at most ${MAX_PATTERNS} patterns`);
    return listOf(node).map((item) => {
      const pattern = this.#text(item);
      if (pattern.length <= 1000 && pattern.split(/\*+/).length <= MAX_ASTERISKS + 1) return pattern;
      throw this.#mistake(item, `expected a short pattern with at most ${MAX_ASTERISKS} asterisks`);
    });
  }

  #entries(node: unknown, expected: string) {
    if (!isMap(node)) throw this.#mistake(node, `expected ${expected}`);
    const seen = new Set<string>();
    return node.items.map(({ key, value }) => {
      const name = this.#text(key);
      if (seen.has(name)) throw this.#mistake(key, 'this is not valid YAML. The key is given twice');
      seen.add(name);
      return { name, key, value };
    });
  }

  #choice(node: unknown, choices: readonly string[]): string {
    const text = this.#text(node).toLowerCase();
    if (choices.includes(text)) return text;
    throw this.#mistake(node, `expected one of ${choices.join(', ')}, not ${quote(text)}`);
  }

  #text(node: unknown): string {
    if (isScalar(node) && typeof node.value === 'string' && node.value.trim()) return node.value.trim();
    throw this.#mistake(
      node,
      isAlias(node) ? 'aliases are not read. Put text that starts with * in quotes' : 'expected some text',
    );
  }

  #placeOf(node: unknown): string {
    const offset = (node as { range?: readonly number[] } | null)?.range?.[0] ?? 0;
    return `${this.path}:${this.#lines.linePos(offset).line}`;
  }

  #mistake(node: unknown, problem: string): Error {
    return new Error(`${this.#placeOf(node)}: ${problem}.`);
  }
}

/** Replaces the patterns under `exclude` in the text of a valid manifest.yml, and keeps its comments. */
export function withExclusions(text: string, patterns: readonly string[]): string {
  const document = parseDocument(text, { schema: 'failsafe', uniqueKeys: false });
  for (const { key } of isMap(document.contents) ? document.contents.items : []) {
    if (String(key).toLowerCase() === 'exclude')
      document.set(key, document.createNode(patterns.slice(0, MAX_PATTERNS)));
  }
  return document.toString({ lineWidth: 0 });
}
