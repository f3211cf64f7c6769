import { LRUCache } from 'lru-cache';
import type { Identifier } from '../../../src/plugin.js';
import type { Rule } from './rule.js';
import { plainSpellings } from './spellings.js';

/** The first rule that matches one spelling of an identifier. */
export interface RuleMatch {
  readonly rule: Rule;
  readonly spelling: string;
}

const MAX_KEPT_CHARACTERS = 2_000_000;

export class RuleBook {
  readonly #known = new LRUCache<Identifier, readonly Rule[]>({
    maxSize: MAX_KEPT_CHARACTERS,
    sizeCalculation: (_, identifier) => 100 + identifier.length,
  });

  constructor(readonly rules: readonly Rule[]) {}

  /**
   * The rules that must all let a visitor in. Where spellings lead to different rules, only the source knows which is
   * meant, so neither may be passed over.
   */
  restricting(identifier: Identifier): readonly Rule[] {
    let rules = this.#known.get(identifier);
    if (!rules) {
      rules = this.matching(identifier).flatMap(({ rule }) => (rule.means.length > 0 ? rule : []));
      this.#known.set(identifier, rules);
    }
    return rules;
  }

  /** Each rule once, that of the identifier as it is written first. */
  matching(identifier: Identifier): RuleMatch[] {
    const found = [
      { rule: this.rules.find((rule) => rule.matches(identifier)), spelling: identifier },
      ...plainSpellings(identifier).map((spelling) => ({
        rule: this.rules.find((rule) => rule.matchesPlain(spelling)),
        spelling,
      })),
    ];
    return found.filter(
      (one, at): one is RuleMatch => !!one.rule && at === found.findIndex(({ rule }) => rule === one.rule),
    );
  }
}
