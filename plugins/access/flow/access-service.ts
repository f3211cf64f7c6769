// An access service, in the IIIF specifications, is one way of meeting a rule that a viewer can offer to a reader.

import { digest } from '../../../src/plugin.js';
import { getOrCreate } from '../../../src/plugin-unstable.js';
import type { AccessConfig } from '../keys.js';
import type { Requirement, Rule } from '../rules/rule.js';

/** The specifications' interaction patterns, in the order in which viewers should try them. */
const PATTERNS = ['external', 'kiosk', 'clickthrough', 'login'] as const;

export type InteractionPattern = (typeof PATTERNS)[number];

export interface AccessService {
  readonly id: string;
  readonly pattern: InteractionPattern;
  readonly rule: Rule;
  readonly requires: readonly Requirement[];
}

const ids = new WeakMap<Rule, Map<InteractionPattern, string>>();

/** The id is a digest of the terms, so rules with the same terms share a cookie, and new terms are accepted anew. */
export function serviceId(pattern: InteractionPattern, rule: Rule): string {
  const known = getOrCreate(ids, rule, () => new Map());
  return getOrCreate(known, pattern, () => {
    const { label, text, networks, requires } = rule;
    const groups = [rule.groups, rule.domains, rule.claims];
    const terms = { clickthrough: [label, text], kiosk: networks, login: [label, text, groups] };
    const facts = pattern === 'external' ? [label, text, groups, networks, requires] : terms[pattern];
    return `${pattern}-${digest(JSON.stringify(facts)).slice(0, 16)}`;
  });
}

export const hasLoginPage = (config: AccessConfig): boolean =>
  !!(config.get('access.oidc.issuer') || config.get('access.header.user'));

export function accessServicesOf(rule: Rule, config: AccessConfig): AccessService[] {
  const hasSiteCookie = !!config.get('access.jwt.cookie');
  // These are the requirements that each pattern can meet with the present settings.
  const offers: Record<InteractionPattern, Partial<Record<Requirement, boolean>>> = {
    external: { network: true, signature: hasSiteCookie, login: hasSiteCookie && config.get('access.jwt.logs_in') },
    kiosk: { kiosk: true },
    clickthrough: { clickthrough: true },
    login: { login: hasLoginPage(config) },
  };
  return PATTERNS.flatMap((pattern) => {
    const requires = rule.requires.filter((one) => offers[pattern][one]);
    return requires.length > 0 ? { id: serviceId(pattern, rule), pattern, rule, requires } : [];
  });
}

const DEFAULT_TEXTS = {
  clickthrough: { label: 'Terms of use of', button: 'Accept', failure: 'The terms have not been accepted.' },
  login: { label: 'Log in to', button: 'Log in', failure: 'You are not logged in with an account that may see this.' },
  kiosk: { label: 'Restricted by', button: 'Continue', failure: 'This cannot be shown on this computer.' },
  external: { label: 'Restricted by', button: 'Continue', failure: 'This cannot be shown where you are.' },
};

/** The texts that a viewer shows. The specifications want a label to name the institution or its domain. */
export function textsOf({ pattern, rule }: AccessService, host: string) {
  const { label, button, failure } = DEFAULT_TEXTS[pattern];
  const isPassive = pattern === 'kiosk' || pattern === 'external';
  return {
    label: rule.label ?? `${label} ${host}`,
    text: rule.text,
    button: rule.button ?? button,
    // Viewers show no other text for a service that needs no click.
    failure: (isPassive && rule.text) || failure,
  };
}
