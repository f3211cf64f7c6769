// The page that a viewer opens for an access service, which gives the reader a cookie.

import { nowInSeconds } from '../grants/cipher.js';
import { COOKIE_PREFIX } from '../grants/cookies.js';
import type { Grant } from '../grants/grant.js';
import { type AccessService, textsOf } from './access-service.js';
import type { LoginRequest } from './login-request.js';
import { sendClosingPage, sendPage } from './pages.js';

/** The most viewer sites that a cookie names. Past this, the reader has to log in again at the earliest site. */
const MAX_ORIGINS = 5;

export type GrantHandler = (request: LoginRequest, service: AccessService, origin: string) => Promise<unknown>;

/** Refuses a viewer whose origin is not allowed. The reader confirms a viewer on another host before `grant` runs. */
export async function confirmAndGrant(
  request: LoginRequest,
  service: AccessService,
  version: 1 | 2,
  grant: GrantHandler,
): Promise<unknown> {
  const { origin, own, raw, reply } = request;
  const { label, text, button } = textsOf(service, own.host);
  if (!origin || !request.allowsOrigin(origin)) {
    const why = origin
      ? `Viewers at ${origin} may not show these images.`
      : 'The viewer did not say which site it is on.';
    return sendPage(reply, origin ? 403 : 400, { title: label, paragraphs: [why] });
  }
  if (raw.method === 'POST') {
    if (raw.headers.origin === own.origin) return grant(request, service, origin);
    return sendPage(reply, 403, { title: label, paragraphs: ['That form was not sent from this site.'] });
  }
  // A click keeps another site from logging in as the reader, and browsers need it to send that site's viewer cookies.
  // Authentication 1.0 forbids a click for terms, which the viewer has shown. Both versions forbid it for a kiosk.
  const mayAsk = service.pattern === 'login' || (service.pattern === 'clickthrough' && version === 2);
  const isOtherHost = new URL(origin).hostname !== own.hostname;
  // A reader who came by a plain link has seen the terms in no viewer.
  const hasNotSeenTerms = service.pattern === 'clickthrough' && request.argument('origin') === undefined;
  if (!(mayAsk && isOtherHost) && !hasNotSeenTerms) return grant(request, service, origin);
  const viewer = isOtherHost ? `The images will be shown in the viewer at ${origin}.` : undefined;
  return sendPage(reply, 200, { title: label, paragraphs: [text, viewer], button });
}

/** Makes a cookie's value. The viewer at `origin`, and those that `earlier` names, may exchange it for tokens. */
export async function encryptCookie(
  request: LoginRequest,
  grant: Partial<Grant>,
  origin: string,
  earlier?: Grant,
): Promise<string> {
  const { cipher, config } = request.policy;
  const origins = [...new Set([origin, ...(earlier?.origins ?? [])])].slice(0, MAX_ORIGINS);
  return cipher.encrypt('cookie', { exp: nowInSeconds() + config.get('access.session_seconds'), ...grant, origins });
}

/** Grants a clickthrough or a kiosk. Each service has its own cookie, so that renewing one does not prolong another. */
export const grantCookie: GrantHandler = async (request, service, origin) => {
  const { policy, client, reply, own } = request;
  if (service.pattern === 'kiosk' && !service.rule.holdsAddress(client.clientIp))
    return sendClosingPage(reply, 403, textsOf(service, own.host).failure);
  const earlier = (await policy.grants.inCookies(client)).find(({ doors }) => doors?.includes(service.id));
  request.setCookie(COOKIE_PREFIX + service.id, await encryptCookie(request, { doors: [service.id] }, origin, earlier));
  return sendClosingPage(reply);
};
