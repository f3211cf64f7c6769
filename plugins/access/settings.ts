import { messageOf } from '../../src/plugin.js';
import { hasLoginPage } from './flow/access-service.js';
import { MIN_SECRET_LENGTH } from './grants/cipher.js';
import { type AccessConfig, type AccessKeys, namesProxies } from './keys.js';
import { checkRule, namingOf } from './rules/mistakes.js';
import { isDeny, type Rule, readRule, restricts } from './rules/rule.js';

type Name = keyof AccessKeys;

/** The rules, and a sentence for each setting that is wrong. The rules may be used only if there are no faults. */
export function readSettings(config: AccessConfig): { rules: Rule[]; faults: string[] } {
  const [rules, faults]: [Rule[], string[]] = [[], []];
  const canLogIn = hasLoginPage(config) || config.get('access.jwt.logs_in');
  for (const [index, raw] of config.get('access.rules').entries()) {
    try {
      const rule = readRule(raw, index + 1, namingOf(config));
      checkRule(rule, rules, config);
      rules.push(rule);
      if (rule.requires.includes('login') && !canLogIn) {
        throw new Error('require: login needs access.oidc.issuer, access.header.user or access.jwt.logs_in');
      }
      checkLoginConditions(rule, config);
    } catch (error) {
      faults.push(`access.rules: rule ${index + 1}: ${messageOf(error)}.`);
    }
  }
  return { rules, faults: [...faults, ...secretFaults(config, rules), ...loginFaults(config)] };
}

/** The OpenID providers at which anyone can make an account. */
const PUBLIC_PROVIDER =
  /^https:\/\/(accounts\.google\.com|appleid\.apple\.com|(sandbox\.)?orcid\.org|gitlab\.com|cilogon\.org|www\.(facebook|linkedin)\.com|api\.login\.yahoo\.com|login\.live\.com|login\.microsoftonline\.com\/(common|organizations|consumers|9188040d-6c67-4c5b-b112-36a304b66dad))(\/|$)/i;

function checkLoginConditions({ requires, groups, domains, claims }: Rule, config: AccessConfig): void {
  const issuer = config.get('access.oidc.issuer');
  const usesClaims = domains.length + claims.length > 0;
  if (usesClaims && !issuer && !config.get('access.jwt.logs_in'))
    throw new Error('domains and claims need access.oidc.issuer or access.jwt.logs_in');
  if (requires.includes('login') && groups.length === 0 && !usesClaims && PUBLIC_PROVIDER.test(issuer ?? ''))
    throw new Error(`anyone can make an account at ${issuer}, so require: login needs domains, claims or groups`);
}

function secretFaults(config: AccessConfig, rules: readonly Rule[]): string[] {
  const advice = `${MIN_SECRET_LENGTH} or more random characters, such as "openssl rand -hex 32" prints.`;
  const isNeeded = rules.some((rule) => restricts(rule) && !isDeny(rule));
  const names = ['access.secret', 'access.other_secrets', 'access.jwt.secret'] as const;
  const short = names.filter((name) =>
    [config.get(name) ?? []].flat().some(({ length }) => length < MIN_SECRET_LENGTH),
  );
  return [
    ...(isNeeded && !config.get('access.secret') ? [`access.secret: the rules need one. Give it ${advice}`] : []),
    ...short.map((name) => `${name}: a secret is too short. It needs ${advice}`),
  ];
}

function loginFaults(config: AccessConfig): string[] {
  const has = (name: Name) => !!config.get(name);
  const needs = (name: Name, ...others: Name[]) =>
    has(name) && !others.some(has) && `${name}: needs ${others.join(' or ')}.`;
  const excludes = (name: Name, other: Name) => has(name) && has(other) && `${name}: cannot be used with ${other}.`;
  const jwtKeys = ['audience', 'secret', 'jwks_uri', 'cookie', 'logs_in'] as const;
  return [
    needs('access.oidc.issuer', 'access.oidc.client_id'),
    needs('access.oidc.client_id', 'access.oidc.issuer'),
    needs('access.header.groups', 'access.header.user'),
    excludes('access.header.user', 'access.oidc.issuer'),
    has('access.header.user') &&
      !namesProxies(config) &&
      "access.header.user: anyone could send this header, unless trusted_proxies names the proxy's address.",
    needs('access.jwt.issuer', 'access.jwt.audience'),
    needs('access.jwt.issuer', 'access.jwt.secret', 'access.jwt.jwks_uri'),
    excludes('access.jwt.secret', 'access.jwt.jwks_uri'),
    ...jwtKeys.map((name) => needs(`access.jwt.${name}`, 'access.jwt.issuer')),
  ].filter((fault) => fault !== false);
}
