// Compares the rules with the images that the source really holds.
import type { Identifier, ImageLister } from '../../../src/plugin.js';
import { quote } from '../../../src/plugin-unstable.js';
import { fixedPartOf, isMeant } from './pattern.js';
import { isDeny } from './rule.js';
import type { RuleSet } from './rule-set.js';
import { plainSpellings } from './spellings.js';

/** `config check` stops listing a huge collection after this long. */
const MAX_REVIEW_MS = 20_000;

/** Gives a warning for each pattern that matches no image, or only images that an earlier rule decides. */
export async function unusedPatterns(ruleSet: RuleSet, imagesBelow: ImageLister): Promise<string[]> {
  let unused = ruleSet.rules.flatMap((rule) => rule.patterns.map((pattern) => ({ rule, pattern, overruledBy: 0 })));
  const deadline = performance.now() + MAX_REVIEW_MS;
  let [count, isCutShort] = [0, false];
  for await (const identifier of imagesBelow('')) {
    const spellings = plainSpellings(identifier);
    unused = unused.filter((entry) => {
      if (!isMeant(entry.pattern, identifier, spellings)) return true;
      const applying = ruleSet.matching(identifier).map(({ rule }) => rule);
      entry.overruledBy = applying[0]!.number;
      return !applying.includes(entry.rule);
    });
    count++;
    isCutShort = performance.now() > deadline;
    if (unused.length === 0 || isCutShort) break;
  }
  const none = isCutShort ? `none of the first ${count} images` : 'no image';
  return unused.map(({ rule, pattern, overruledBy }) => {
    const problem = overruledBy ? `never applies, because rule ${overruledBy} comes first` : `matches ${none}`;
    return `access.rules: rule ${rule.number}: ${quote(pattern.text)} ${problem}.`;
  });
}

/** The images that the deny rules name outright, and those in the source that their wildcards and folders cover. */
export async function* deniedImages(ruleSet: RuleSet, imagesBelow: ImageLister): AsyncGenerator<Identifier> {
  for (const pattern of ruleSet.rules.filter(isDeny).flatMap(({ patterns }) => patterns)) {
    for (const { text, isWhole } of pattern.targets.map(fixedPartOf)) {
      if (isWhole) yield text;
      const folder = isWhole ? text : text.slice(0, Math.max(0, text.lastIndexOf('/')));
      for await (const identifier of imagesBelow(folder)) if (isMeant(pattern, identifier)) yield identifier;
    }
  }
}
