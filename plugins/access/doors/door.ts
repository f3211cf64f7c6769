// A door is what the IIIF specifications call an access service: one way in that a viewer can offer for a rule.
import { digest } from '../../../src/plugin.js';
import type { AccessConfig } from '../keys.js';
import type { Means, Rule } from '../rules/rule.js';

/** In the order in which viewers should try them. */
const PATTERNS = ['external', 'kiosk', 'clickthrough', 'login'] as const;

export type Pattern = (typeof PATTERNS)[number];

export interface Door {
  readonly id: string;
  readonly pattern: Pattern;
  readonly rule: Rule;
  readonly means: readonly Means[];
}

const ids = new WeakMap<Rule, Partial<Record<Pattern, string>>>();

/** Rules with the same terms share a door, and new terms have to be accepted anew. The order of rules does not count. */
export function doorId(pattern: Pattern, rule: Rule): string {
  const known = ids.get(rule) ?? {};
  if (!known[pattern]) {
    const { label, text, groups, networks, means } = rule;
    const terms = { clickthrough: [label, text], kiosk: networks, login: [label, text, groups] };
    const facts = pattern === 'external' ? [label, text, groups, networks, means] : terms[pattern];
    known[pattern] = `${pattern}-${digest(JSON.stringify(facts)).slice(0, 16)}`;
    ids.set(rule, known);
  }
  return known[pattern];
}

export const hasLoginPage = (config: AccessConfig): boolean =>
  !!(config.get('access.oidc.issuer') || config.get('access.header.user'));

export function doorsOf(rule: Rule, config: AccessConfig): Door[] {
  const hasSiteCookie = !!config.get('access.jwt.cookie');
  const behind: Record<Pattern, Partial<Record<Means, boolean>>> = {
    external: { network: true, signature: hasSiteCookie, login: hasSiteCookie && config.get('access.jwt.logs_in') },
    kiosk: { kiosk: true },
    clickthrough: { clickthrough: true },
    login: { login: hasLoginPage(config) },
  };
  return PATTERNS.flatMap((pattern) => {
    const means = rule.means.filter((one) => behind[pattern][one]);
    return means.length > 0 ? { id: doorId(pattern, rule), pattern, rule, means } : [];
  });
}

const USUAL_WORDS = {
  clickthrough: { label: 'Terms of use of', button: 'Accept', failure: 'The terms have not been accepted.' },
  login: { label: 'Log in to', button: 'Log in', failure: 'You are not logged in with an account that may see this.' },
  kiosk: { label: 'Restricted by', button: 'Continue', failure: 'This cannot be shown on this computer.' },
  external: { label: 'Restricted by', button: 'Continue', failure: 'This cannot be shown where you are.' },
};

/** What readers are told. The specifications want a label to name the institution or its domain. */
export function wordsOf({ pattern, rule }: Door, host: string) {
  const { label, button, failure } = USUAL_WORDS[pattern];
  const isPassive = pattern === 'kiosk' || pattern === 'external';
  return {
    label: rule.label ?? `${label} ${host}`,
    text: rule.text,
    button: rule.button ?? button,
    // Viewers show nothing else of a door that needs no click.
    failure: (isPassive && rule.text) || failure,
  };
}
