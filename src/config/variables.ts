import { distance } from 'fastest-levenshtein';
import { CANTALOUPE_SCRIPT, GALIA_SCRIPT } from './compat/delegate-script.js';
import { findNotApplicable } from './compat/not-applicable.js';
import type { Diagnostics, Entry } from './entry.js';
import type { Keys } from './key.js';
import { restrictingKeys, restrictionMeantBy } from './restrictions.js';
import { suggestion } from './value.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** Casaba's own variables that are not keys. */
const RESERVED = /^(CORPUS$|CONFIG$|TEST_|WORKER)/;
/** The variables that Kubernetes sets for a service named casaba, galia, casaba-cache and so on. */
const KUBERNETES = /(^|_)(SERVICE_|PORT_\d+_(TCP|UDP|SCTP))/;

export const variableName = (name: string): string => name.toUpperCase().replace(/[^A-Z0-9]/g, '_');

/** The entries of `GALIA_*` or `CASABA_*` variables. Empty means unset, since Compose passes unset ones as empty. */
export function prefixedVariables(env: Environment, prefix: string, keys: Keys, diagnostics: Diagnostics): Entry[] {
  const names = new Map(
    [...Object.keys(keys), GALIA_SCRIPT, CANTALOUPE_SCRIPT].map((name) => [variableName(name), name]),
  );
  return Object.entries(env).flatMap(([variable, value]) => {
    if (!value || !variable.toUpperCase().startsWith(prefix)) return [];
    const rest = variableName(variable.slice(prefix.length));
    const name = names.get(rest) ?? (findNotApplicable(rest) && !rest.startsWith('DELEGATE_JRUBY') && rest);
    if (name) return [{ name, value, place: { variable } }];
    if (!RESERVED.test(rest) && !KUBERNETES.test(rest) && !/^(tcp|udp|sctp):\/\//.test(value)) {
      const known = [...names.keys(), 'CONFIG'].map((other) => prefix + other);
      // A typo in CASABA_CONFIG would leave the whole file unread.
      const list =
        restrictionMeantBy(rest, keys) || rest.startsWith('CONF') ? diagnostics.problems : diagnostics.warnings;
      list.push({ place: { variable }, text: `no such key.${suggestion(variable, known)}` });
    }
    return [];
  });
}

/** Cantaloupe's variables have no prefix, so only its exact names are read. */
export function bareVariables(env: Environment, names: readonly string[]): Entry[] {
  return names.flatMap((name) => {
    const variable = variableName(name);
    return env[variable] ? [{ name, value: env[variable], place: { variable } }] : [];
  });
}

/**
 * Refuses a variable that would restrict images but for a typo in its prefix or in a Cantaloupe name. The environment
 * also holds other programs' variables, so only long names with very near spellings count.
 */
export function refuseMisspelledVariables(
  env: Environment,
  keys: Keys,
  bare: { readonly known: readonly string[]; readonly restricting: readonly string[] },
  diagnostics: Diagnostics,
): void {
  const prefixed = restrictingKeys(keys).flatMap((name) => [`CASABA_${name}`, `GALIA_${name}`]);
  const targets = [...prefixed, ...bare.restricting].map(variableName).filter(({ length }) => length > 12);
  const known = new Set(bare.known.map(variableName));
  for (const [variable, value] of Object.entries(env)) {
    if (!value || known.has(variable) || /^(CASABA|GALIA)_/i.test(variable)) continue;
    const meant = targets.find((target) => distance(variable.toUpperCase(), target) <= 2);
    if (meant)
      diagnostics.problems.push({ place: { variable }, text: `this would restrict nothing. Did you mean ${meant}?` });
  }
}
