import type { Guard, GuardRequest, PluginContext, Ruling } from '../../src/plugin.js';
import { describeServices } from './flow/descriptions.js';
import type { Credentials } from './grants/grant.js';
import type { AccessKeys } from './keys.js';
import { type Policy, policyOf } from './policy.js';
import { deniedImages, unusedPatterns } from './rules/coverage.js';
import { byScale, scaleAllowed, WHOLE } from './rules/requirements.js';
import { isDeny, type Rule } from './rules/rule.js';

export function createGuard(context: PluginContext<AccessKeys>): Guard {
  // Reading the policy now makes a fault in the settings stop start-up.
  policyOf(context);
  return {
    isActive: () => policyOf(context).isActive,
    identify: async (client, wants) => (await policyOf(context).grants.credentialsOf(client, wants)).visitor,
    credentialedOrigins: () => context.config.get('access.origins'),
    judge(request) {
      const policy = policyOf(context);
      const rules = rulesFor(policy, request);
      const deny = rules.find(isDeny);
      if (!deny) return rules.length > 0 ? rulingFor(policy, rules, request) : undefined;
      return {
        withdrawn: true,
        refusal: { status: deny.status, message: deny.text ?? 'This image is not available.' },
      };
    },
    withdrawnImages: (imagesBelow) => deniedImages(policyOf(context).ruleSet, imagesBelow),
    review: (imagesBelow) => unusedPatterns(policyOf(context).ruleSet, imagesBelow),
  };
}

function rulesFor({ ruleSet }: Policy, { identifier, alias }: GuardRequest): readonly Rule[] {
  const rules = ruleSet.restricting(identifier);
  return alias === undefined ? rules : [...new Set([...rules, ...ruleSet.restricting(alias)])];
}

/** Decides what the client may have of an image that these rules restrict. All of them must allow it. */
async function rulingFor(policy: Policy, rules: readonly Rule[], request: GuardRequest): Promise<Ruling> {
  const { client, wants } = request;
  const credentials = await policy.grants.credentialsOf(client, wants);
  const services: Ruling['services'] = (links) => {
    const accessServices = policy.accessServicesFor(rules);
    return accessServices.length > 0
      ? describeServices(accessServices, policy.config, links, client.clientIp)
      : undefined;
  };
  const scales = rules.map((rule) => scaleAllowed(rule, request, credentials));
  const unmet = rules.filter((_, at) => scales[at] !== WHOLE);
  if (unmet.length === 0) return { services };
  return {
    services,
    refusal: refusalFor(policy, unmet, credentials, request),
    limit: scales.every((scale) => scale !== undefined) ? scales.toSorted(byScale)[0] : undefined,
    listed: rules.every(({ listed }, at) => listed || scales[at] !== undefined),
  };
}

/** The status is 401 if logging in could help. A viewer finds access services only in a description that has a 401. */
function refusalFor(policy: Policy, rules: readonly Rule[], { visitor }: Credentials, { client, wants }: GuardRequest) {
  const accessServices = policy.accessServicesFor(rules);
  const couldHelp = accessServices.some(
    ({ pattern }) => pattern === 'clickthrough' || pattern === 'kiosk' || (pattern === 'login' && !visitor),
  );
  const message = client.pass
    ? 'This link has expired, has been altered, or does not allow this image at this size.'
    : 'This image is restricted.';
  if (!couldHelp && (wants === 'pixels' || accessServices.length === 0)) return { status: 403, message } as const;
  return { status: 401, message, challenge: 'Bearer realm="Casaba"' } as const;
}
