import { GALIA_SCRIPT } from './compat/delegate-script.js';
import { findNotApplicable } from './compat/not-applicable.js';
import { restrictionMeantBy } from './compat/restrictions.js';
import type { Entry, Remarks } from './entry.js';
import type { Keys } from './key.js';
import { suggestion } from './value.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** Casaba's own variables that are not keys. */
const RESERVED = /^(CORPUS$|CONFIG$|TEST_|WORKER)/;
/** What Kubernetes sets for a service named casaba, galia, casaba-cache and so on. */
const KUBERNETES = /(^|_)(SERVICE_|PORT_\d+_(TCP|UDP|SCTP))/;

export const variableName = (name: string): string => name.toUpperCase().replace(/[^A-Z0-9]/g, '_');

/** The entries of `GALIA_*` or `CASABA_*` variables. An empty one counts as unset, as Compose passes those along. */
export function prefixedVariables(env: Environment, prefix: string, keys: Keys, remarks: Remarks): Entry[] {
  const names = new Map([...Object.keys(keys), GALIA_SCRIPT].map((name) => [variableName(name), name]));
  return Object.entries(env).flatMap(([variable, value]) => {
    if (!value || !variable.toUpperCase().startsWith(prefix)) return [];
    const rest = variableName(variable.slice(prefix.length));
    const name = names.get(rest) ?? (findNotApplicable(rest) && rest);
    if (name) return [{ name, value, place: { variable } }];
    if (!RESERVED.test(rest) && !KUBERNETES.test(rest) && !/^(tcp|udp|sctp):\/\//.test(value)) {
      const known = [...names.keys()].map((other) => prefix + other);
      const list = restrictionMeantBy(rest, keys) ? remarks.problems : remarks.warnings;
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
