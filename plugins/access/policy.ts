import { CasabaError, type Log, type PluginContext } from '../../src/plugin.js';
import { getOrCreate } from '../../src/plugin-unstable.js';
import { type AccessService, accessServicesOf } from './flow/access-service.js';
import { OpenIdProvider } from './flow/oidc.js';
import { Cipher } from './grants/cipher.js';
import { GrantReader } from './grants/reader.js';
import type { AccessConfig, AccessKeys } from './keys.js';
import { type Rule, restricts } from './rules/rule.js';
import { RuleSet } from './rules/rule-set.js';
import { readSettings } from './settings.js';

/** The rules, keys and login provider that one state of the configuration describes. */
export class Policy {
  readonly isActive: boolean;
  readonly ruleSet: RuleSet;
  readonly cipher: Cipher;
  readonly grants: GrantReader;
  readonly provider: OpenIdProvider;
  readonly #accessServices: ReadonlyMap<Rule, readonly AccessService[]>;

  /** Throws if any setting is wrong, so that no rule is ever passed over. */
  constructor(
    readonly config: AccessConfig,
    log: Log,
  ) {
    const { rules, faults } = readSettings(config);
    if (faults.length > 0) throw new CasabaError('BAD_CONFIG', faults.join('\n'));
    const secret = config.get('access.secret');
    this.isActive = rules.some(restricts);
    this.ruleSet = new RuleSet(rules);
    this.cipher = new Cipher(secret ? [secret, ...config.get('access.other_secrets')] : []);
    this.grants = new GrantReader(this.cipher, config, rules, log);
    this.provider = new OpenIdProvider(config, rules, log);
    this.#accessServices = new Map(rules.map((rule) => [rule, accessServicesOf(rule, config)]));
  }

  accessServicesFor(rules: readonly Rule[]): AccessService[] {
    const accessServices = rules.flatMap((rule) => this.#accessServices.get(rule) ?? []);
    return accessServices.filter((service, at) => at === accessServices.findIndex(({ id }) => id === service.id));
  }

  accessService(id: string): AccessService | undefined {
    return [...this.#accessServices.values()].flat().find((service) => service.id === id);
  }
}

const policies = new WeakMap<AccessConfig, () => Policy>();

export function policyOf({ config, log }: PluginContext<AccessKeys>): Policy {
  return getOrCreate(policies, config, () => config.derive(() => new Policy(config, log)))();
}
