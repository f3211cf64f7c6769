import { LRUCache } from 'lru-cache';
import type { Identifier } from '../../../src/plugin.js';
import { isCoveredBy, isMeant, type Pattern } from './pattern.js';
import { isDeny, type Rule, restricts } from './rule.js';
import { plainSpellings } from './spellings.js';

/** A rule that applies to one spelling of an identifier. */
export interface RuleMatch {
  readonly rule: Rule;
  readonly spelling: string;
}

const MAX_KEPT_CHARACTERS = 2_000_000;

export class RuleSet {
  readonly #known: LRUCache<Identifier, readonly Rule[]> = new LRUCache({
    maxSize: MAX_KEPT_CHARACTERS,
    sizeCalculation: (_, identifier) => 100 + identifier.length,
    memoMethod: (identifier) => this.matching(identifier).flatMap(({ rule }) => (restricts(rule) ? rule : [])),
  });
  /** The rules with the deny rules first, so that no rule higher in the list can undo a take-down. */
  readonly #byPrecedence: readonly Rule[];
  /** The rules that earlier rules cover completely. No operator means a rule to do nothing, so these apply as well. */
  readonly #shadowed: readonly Rule[];

  constructor(readonly rules: readonly Rule[]) {
    this.#byPrecedence = [...rules.filter(isDeny), ...rules.filter((rule) => !isDeny(rule))];
    this.#shadowed = rules.filter((rule, at) => {
      const earlier = rules.slice(0, at).flatMap(({ patterns }) => patterns);
      return restricts(rule) && !isDeny(rule) && rule.patterns.some((pattern) => isCoveredBy(earlier, pattern));
    });
  }

  /** The rules that must all allow a visitor. */
  restricting(identifier: Identifier): readonly Rule[] {
    return this.#known.memo(identifier);
  }

  /**
   * The first rule for each spelling of the identifier, because only the source knows which spelling is meant. The
   * patterns are read both as written and as meant, so that a wider reading never displaces a stricter rule.
   */
  matching(identifier: Identifier): RuleMatch[] {
    const first = (spelling: string, matches: (pattern: Pattern) => boolean) => ({
      rule: this.#byPrecedence.find(({ patterns }) => patterns.some(matches)),
      spelling,
    });
    const spellings = plainSpellings(identifier);
    const found = (['asWritten', 'asMeant'] as const).flatMap((reading) => [
      first(identifier, (pattern) => pattern[reading].exact(identifier)),
      ...spellings.map((spelling) => first(spelling, (pattern) => pattern[reading].plain(spelling))),
    ]);
    if (found.some(({ rule }) => rule && restricts(rule))) {
      const applying = this.#shadowed.filter(({ patterns }) => patterns.some((one) => isMeant(one, identifier)));
      found.push(...applying.map((rule) => ({ rule, spelling: identifier })));
    }
    return found.filter(
      (one, at): one is RuleMatch => !!one.rule && at === found.findIndex(({ rule }) => rule === one.rule),
    );
  }
}
