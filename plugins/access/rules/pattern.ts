// One item of a rule's `match`. A pattern that restricts is also read more widely than a glob is, so that it closes
// what an operator plainly meant by it. A pattern that opens is only ever read as it is written.
import { messageOf } from '../../../src/plugin.js';
import { quote } from '../../../src/plugin-unstable.js';
import { compileGlob, expandBraces } from './glob.js';
import { foldGlob, plainSpellings } from './spellings.js';

interface Matcher {
  /** Tests an identifier as it is spelled. */
  exact(identifier: string): boolean;
  /** Tests one of an identifier's `plainSpellings`. */
  plain(spelling: string): boolean;
}

export interface Pattern {
  readonly text: string;
  readonly asWritten: Matcher;
  readonly asMeant: Matcher;
  /** The files and folders that the pattern names, each as a glob without braces. */
  readonly targets: readonly string[];
}

/** The parts of the configuration that make an identifier differ from the path or URL that an operator may copy. */
export interface Naming {
  readonly suffixes?: readonly string[];
  readonly slashSubstitute?: string | undefined;
}

const LIST_ITEM = /(?:\\.|\[[^\]]+\]|[^,])+/gs;
const WILDCARD = /\\.|\*+|\?|\[[^\]]+\]/gs;

/** Throws a sentence about a pattern that is malformed. */
export function readPattern(text: string, restricts: boolean, naming: Naming): Pattern {
  try {
    if (text.endsWith('/')) throw new Error('matches no image. End it in /** for all that the folder holds');
    if (text.startsWith('!')) throw new Error('starts with !. To open a part, put a rule with require: none first');
    const asWritten = matcherOf([text]);
    const targets = expandBraces(text).flatMap((glob) => (restricts ? targetsOf(glob, naming) : glob));
    return { text, targets, asWritten, asMeant: restricts ? matcherOf(targets.flatMap(withAllBelow)) : asWritten };
  } catch (error) {
    throw new Error(`match: ${quote(text)} ${messageOf(error)}`);
  }
}

function matcherOf(globs: readonly string[]): Matcher {
  const [exact, plain] = [globs.map(compileGlob), globs.map(foldGlob).map(compileGlob)];
  return { exact: (name) => exact.some((test) => test(name)), plain: (name) => plain.some((test) => test(name)) };
}

/** The likely meanings of a glob: each item of a list such as `a, b`, also without a page number or file suffix. */
function targetsOf(glob: string, { suffixes = [], slashSubstitute }: Naming): string[] {
  const items = glob.replace(/(?<=\/\*\*)[\s;|]+/g, ',').match(LIST_ITEM) ?? [];
  const readings = [glob, ...items.map((item) => item.trim().replace(/\/$/, ''))].flatMap((item) => [
    item,
    item.replace(/(;\d+(:\d+)?)+$/, ''),
    slashSubstitute ? item.replaceAll(slashSubstitute, '/') : item,
    ...suffixes.filter((suffix) => item.endsWith(suffix)).map((suffix) => item.slice(0, -suffix.length)),
  ]);
  return [...new Set(readings)].filter(Boolean);
}

/** Widens a glob, so that `staff` covers what is in that folder, and `staff/*` and `*.jpg` reach into sub-folders. */
function withAllBelow(glob: string): string[] {
  if (glob.endsWith('**')) return [glob];
  const deep = glob.replace(/[^/]*$/, (name) => (/(?<!\\)\*/.test(name) ? `**/${name}` : name));
  return [deep, `${deep}/**`];
}

/** The text of a glob up to its first wildcard, and whether that is all of it. */
export function fixedPartOf(glob: string): { readonly text: string; readonly isWhole: boolean } {
  const wildcard = [...glob.matchAll(WILDCARD)].find(([one]) => !one.startsWith('\\'));
  return { text: glob.slice(0, wildcard?.index).replace(/\\(.)/gs, '$1'), isWhole: !wildcard };
}

/** Whether a pattern, as it was meant, matches any spelling of an identifier. */
export const isMeant = ({ asMeant }: Pattern, identifier: string, spellings = plainSpellings(identifier)): boolean =>
  asMeant.exact(identifier) || spellings.some(asMeant.plain);

/** Whether `patterns`, as they are written, match everything that `pattern` names. */
export const isCoveredBy = (patterns: readonly Pattern[], { targets }: Pattern): boolean =>
  targets.every((target) => patterns.some(({ asWritten }) => asWritten.exact(sampleOf(target))));

/** A sample name with NULs in place of the glob's wildcards, so that only a glob at least as wide matches it. */
function sampleOf(glob: string): string {
  const run = '\0'.repeat(64);
  return glob.replace(WILDCARD, (one) =>
    one.startsWith('\\') ? one.slice(1) : one === '*' ? run : one.startsWith('**') ? `${run}/${run}` : '\0',
  );
}
