// The token services. A viewer's script can neither read nor send the cookies, so it is given an access token instead.

import { nowInSeconds } from '../grants/cipher.js';
import { type Grant, merge } from '../grants/grant.js';
import { isMet } from '../rules/requirements.js';
import { type AccessService, textsOf } from './access-service.js';
import { FLOW_CONTEXT, inAnyLanguage } from './descriptions.js';
import type { LoginRequest } from './login-request.js';
import { asScript, sendPage } from './pages.js';

/** A token cannot be withdrawn at logout, so it is short-lived. Viewers ask for another by themselves. */
const TOKEN_SECONDS = 3600;

/** Maps each error's name in version 2 to its name and status in version 1. */
const FAILURES = {
  invalidRequest: ['invalidRequest', 400],
  invalidOrigin: ['invalidOrigin', 403],
  missingAspect: ['missingCredentials', 401],
  invalidAspect: ['invalidCredentials', 401],
} as const;

type Failure = keyof typeof FAILURES;
type Outcome = Failure | { readonly accessToken: string; readonly expiresIn: number };

export async function sendToken(request: LoginRequest, service: AccessService, version: 1 | 2): Promise<unknown> {
  const { origin, own, reply } = request;
  const messageId = request.argument('messageId');
  const isForFrame = messageId !== undefined && request.argument('origin') !== undefined && origin !== undefined;
  // Version 1 also answers a program directly. That reply has no CORS header, so no other site's script can read it.
  const isDirect = version === 1 && messageId === undefined && origin !== undefined;
  const outcome = isForFrame || isDirect ? await tokenFor(request, service, origin) : 'invalidRequest';
  const body = (version === 1 ? inVersion1 : inVersion2)(outcome, textsOf(service, own.host));
  if (!isForFrame) return reply.code(typeof outcome === 'string' ? FAILURES[outcome][1] : 200).send(body);
  const script = `window.parent.postMessage(${asScript({ ...body, messageId })}, ${asScript(origin)})`;
  return sendPage(reply, 200, { title: 'Access token', script });
}

async function tokenFor(request: LoginRequest, { rule, requires }: AccessService, origin: string): Promise<Outcome> {
  const { policy, client, own } = request;
  if (!request.allowsOrigin(origin)) return 'invalidOrigin';
  const admits = (grants: readonly Grant[]) => {
    const credentials = merge(grants);
    return requires.some((one) =>
      one === 'signature' ? credentials.loans.length > 0 : isMet(one, rule, credentials, client),
    );
  };
  const all = await policy.grants.inCookies(client);
  // Any site can frame the token page, so a cookie counts only for the viewer origins that the reader logged in from. A
  // cookie from the site's own application names no origins, and counts for those in access.origins.
  const usable = all.filter(
    ({ origins = policy.config.get('access.origins') }) => origin === own.origin || origins.includes(origin),
  );
  if (!admits(usable)) {
    if (admits(all)) return 'invalidOrigin';
    return policy.grants.relevantCookies(client).length > 0 ? 'invalidAspect' : 'missingAspect';
  }
  const now = nowInSeconds();
  const exp = Math.min(now + TOKEN_SECONDS, ...usable.map((grant) => grant.exp));
  return {
    accessToken: await policy.cipher.encrypt('token', { ...merge(usable), exp }),
    expiresIn: Math.max(1, Math.floor(exp - now)),
  };
}

type Texts = ReturnType<typeof textsOf>;

function explain(failure: Failure, texts: Texts): string {
  if (failure === 'invalidRequest') return 'The request needs a messageId, and an origin such as https://example.org.';
  return failure === 'invalidOrigin' ? 'Access has not been given to a viewer on this site.' : texts.failure;
}

const inVersion1 = (outcome: Outcome, texts: Texts): object =>
  typeof outcome === 'string' ? { error: FAILURES[outcome][0], description: explain(outcome, texts) } : outcome;

function inVersion2(outcome: Outcome, texts: Texts): object {
  if (typeof outcome !== 'string') return { '@context': FLOW_CONTEXT, type: 'AuthAccessToken2', ...outcome };
  const [heading, note] = [texts.label, explain(outcome, texts)].map(inAnyLanguage);
  return { '@context': FLOW_CONTEXT, type: 'AuthAccessTokenError2', profile: outcome, heading, note };
}
