import type { Config } from '../config/config.js';
import type { Log } from '../support/log.js';

/**
 * Makes a function that tells the operator of a store's refusal, by the store's own code and with what to check.
 * Clients see only 403 or 404, so it is logged, but only once for each code until the configuration changes.
 */
export function refusalLogger(
  { config, log }: { readonly config: Config; readonly log: Log },
  sourceName: string,
): (code: string, advice: string | undefined) => void {
  const logged = config.derive(() => new Set<string>());
  return (code, advice) => {
    if (!advice || logged().has(code)) return;
    logged().add(code);
    log.warn(`${sourceName}: the origin answered ${code}. ${advice}`);
  };
}
