// Decides whether a client's credentials meet a rule.
import type { GuardClient, GuardRequest, Identifier, ScaleConstraint } from '../../../src/plugin.js';
import { serviceId } from '../flow/access-service.js';
import type { Credentials, LinkGrant } from '../grants/grant.js';
import { admitsLogin } from './claims.js';
import type { Requirement, Rule } from './rule.js';
import { isInFolder } from './spellings.js';

/** Whether the client meets one requirement. A signature covers only certain images, so `scaleAllowed` checks it. */
export function isMet(
  requirement: Requirement,
  rule: Rule,
  { visitor, matches, doors }: Credentials,
  client: Pick<GuardClient, 'clientIp'>,
): boolean {
  switch (requirement) {
    case 'clickthrough':
    case 'kiosk':
      return doors.includes(serviceId(requirement, rule));
    case 'login':
      return !!visitor && admitsLogin(rule, visitor.groups, matches);
    case 'network':
      return rule.holdsAddress(client.clientIp);
    case 'signature':
    case 'deny':
      return false;
  }
}

/** The largest scale at which a rule lets the client see an image, or undefined if it is refused at any scale. */
export function scaleAllowed(
  rule: Rule,
  { identifier, alias = identifier, client }: GuardRequest,
  credentials: Credentials,
): ScaleConstraint | undefined {
  if (rule.requires.some((one) => isMet(one, rule, credentials, client))) return WHOLE;
  const links = rule.requires.includes('signature')
    ? credentials.loans.filter((link) => covers(link, identifier) || covers(link, alias))
    : [];
  const scales = [...links.map(({ scale }) => scale ?? WHOLE), ...(rule.otherwise ? [rule.otherwise] : [])];
  return scales.sort(byScale).at(-1);
}

export const WHOLE: ScaleConstraint = { numerator: 1, denominator: 1 };

export const byScale = (a: ScaleConstraint, b: ScaleConstraint): number =>
  a.numerator * b.denominator - b.numerator * a.denominator;

const covers = ({ images }: LinkGrant, identifier: Identifier) =>
  images.some((one) => (one.endsWith('/') ? isInFolder(identifier, one) : one === identifier));
