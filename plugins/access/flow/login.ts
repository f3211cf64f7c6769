// Logging in. No address that a client gives is ever redirected to: a login ends in a page that closes itself.
import { type DelegateVisitor, messageOf } from '../../../src/plugin.js';
import { nowInSeconds } from '../grants/cipher.js';
import { ID_TOKEN_COOKIE, LOGIN_COOKIE, stateCookie } from '../grants/cookies.js';
import { type Grant, merge } from '../grants/grant.js';
import { isMet } from '../rules/requirements.js';
import { encryptCookie, type GrantHandler } from './access-page.js';
import type { AccessService } from './access-service.js';
import type { LoginRequest } from './login-request.js';
import type { LoginChecks } from './oidc.js';
import { sendClosingPage, sendPage } from './pages.js';

interface LoginState {
  readonly checks: LoginChecks;
  readonly serviceId: string;
  readonly origin: string;
}

/** How long a reader may take to log in at the OpenID provider. */
const LOGIN_SECONDS = 15 * 60;
/** Login cookies must fit in the 4,096 bytes of headers that nginx allows by default, with 1,000 for other headers. */
const MAX_COOKIES_LENGTH = 3000;
/** A login cookie of up to this length leaves room for an ID token of the usual size. */
const MAX_LOGIN_COOKIE_LENGTH = 1600;
const MAX_LOGGED_CHARACTERS = 2000;
const CALLBACK = '/callback';

/** A reader who has logged in. */
interface Login extends Pick<Partial<Grant>, 'matches' | 'exp'> {
  readonly visitor: DelegateVisitor;
  readonly idToken?: string | undefined;
  /** What the provider sent that may explain a refusal, for the log. */
  readonly remarks?: readonly string[];
}

export const logIn: GrantHandler = async (request, service, origin) => {
  const { policy, client, reply, base } = request;
  if (policy.config.get('access.header.user')) {
    const visitor = visitorInHeaders(request);
    return visitor ? completeLogin(request, service, origin, { visitor }) : fail(request, 403, 'Nobody is logged in.');
  }
  const earlier = await earlierLogin(request);
  // A second viewer shares the existing login, and does not prolong it.
  if (earlier && isMet('login', service.rule, merge([earlier]), client)) {
    const { visitor, matches = [], exp } = earlier;
    return completeLogin(request, service, origin, { visitor: visitor!, matches, exp });
  }
  try {
    const { url, checks } = await policy.provider.begin(base + CALLBACK, !!earlier);
    const state: LoginState = { checks, serviceId: service.id, origin };
    const cookie = await policy.cipher.encrypt('login-state', { ...state, exp: nowInSeconds() + LOGIN_SECONDS });
    request.setCookie(stateCookie(checks.expectedState), cookie, { path: CALLBACK, seconds: LOGIN_SECONDS });
    return reply.redirect(url, 303);
  } catch (error) {
    return failAtProvider(request, error);
  }
};

/** Handles the callback to which the OpenID provider returns the reader. */
export async function finishLogin(request: LoginRequest): Promise<unknown> {
  const { policy, base } = request;
  const cookieName = stateCookie(request.argument('state') ?? '');
  const encrypted = request.cookie(cookieName);
  const state = encrypted && (await policy.cipher.decrypt<LoginState>('login-state', encrypted));
  const service = state && policy.accessService(state.serviceId);
  if (!state || !service || request.argument('state') !== state.checks.expectedState) {
    return fail(request, 400, 'It took too long, or was not begun in this browser.');
  }
  request.setCookie(cookieName, '', { path: CALLBACK });
  if (request.argument('error') === 'access_denied') return fail(request, 403, 'It was cancelled or refused.');
  try {
    const login = await policy.provider.finish(new URL(base + CALLBACK + request.search), state.checks);
    return await completeLogin(request, service, state.origin, login);
  } catch (error) {
    return failAtProvider(request, error);
  }
}

const earlierLogin = async ({ policy, client }: LoginRequest) =>
  (await policy.grants.inCookies(client)).find(({ visitor, origins }) => visitor && origins);

/** Reads a visitor from a proxy's headers. Only the login path calls this, as only there must a proxy replace them. */
function visitorInHeaders({ policy: { config }, client, log }: LoginRequest): DelegateVisitor | undefined {
  // Node gives each byte of a header as a character, and proxies send UTF-8.
  const read = (name = '') =>
    Buffer.from(String(client.headers[name.toLowerCase()] ?? ''), 'latin1')
      .toString()
      .trim();
  const user = read(config.get('access.header.user'));
  // Apache writes "(null)" for a variable that is not set.
  if (!client.isFromTrustedProxy || !user || user === '(null)') {
    const why = client.isFromTrustedProxy
      ? `had no ${config.get('access.header.user')} header`
      : 'did not come from one of trusted_proxies';
    log.warn(`A login was refused, because the request ${why}.`);
    return undefined;
  }
  const groups = read(config.get('access.header.groups')).split(config.get('access.header.separator'));
  return { user, groups: groups.map((group) => group.trim()).filter((group) => group && group !== '(null)') };
}

async function completeLogin(
  request: LoginRequest,
  service: AccessService,
  origin: string,
  { idToken, remarks = [], ...grant }: Login,
): Promise<unknown> {
  const { policy, client, reply, base, log } = request;
  const { user, groups } = grant.visitor;
  const earlier = await earlierLogin(request);
  const sameUser = earlier?.visitor?.user === user ? earlier : undefined;
  const cookieWith = (kept: readonly string[]) =>
    encryptCookie(request, { ...grant, visitor: { user, groups: kept } }, origin, sameUser);
  const named = groups.filter((group) => policy.ruleSet.rules.some((rule) => rule.groups.includes(group)));
  // Only a delegate can have a use for a group that no rule names.
  let cookie = await cookieWith(policy.config.get('delegate.enabled') ? groups : named);
  if (cookie.length > MAX_LOGIN_COOKIE_LENGTH && named.length < groups.length) {
    log.warn(
      `A reader's ${groups.length} groups do not fit in a cookie, so the delegate gets only those that rules name.`,
    );
    cookie = await cookieWith(named);
  }
  request.setCookie(LOGIN_COOKIE, cookie);
  // An ID token that lists many groups may not fit beside the cookie. The reader then logs out without the token.
  const hasRoom = cookie.length + (idToken?.length ?? 0) <= MAX_COOKIES_LENGTH;
  if (idToken) request.setCookie(ID_TOKEN_COOKIE, hasRoom ? idToken : '', { path: '/logout' });
  if (isMet('login', service.rule, merge([{ exp: 0, ...grant }]), client)) return sendClosingPage(reply);
  const problem = `The login of ${JSON.stringify(user)} does not meet rule ${service.rule.number}.`;
  const arrived = `The groups that arrived are ${JSON.stringify(groups).slice(0, MAX_LOGGED_CHARACTERS)}.`;
  log.warn([problem, arrived, ...remarks].join(' '));
  return sendPage(reply, 403, {
    title: 'This account may not see these images',
    paragraphs: [`You are logged in as ${user}.`],
    link: { url: `${base}/logout`, text: 'Log out' },
  });
}

function fail({ reply }: LoginRequest, status: number, why: string) {
  return sendPage(reply, status, {
    title: 'The login did not succeed',
    paragraphs: [why, 'Close this window and try again.'],
  });
}

/** Logs the error's message, but never the whole of its cause, which may hold the provider's tokens. */
function failAtProvider(request: LoginRequest, thrown: unknown) {
  const { error, cause } = (thrown ?? {}) as { readonly error?: unknown; readonly cause?: unknown };
  const detail = typeof error === 'string' ? error : cause instanceof Error ? cause.message : undefined;
  request.log.error(
    `A login at the OpenID provider failed: ${messageOf(thrown)}${detail ? ` (${JSON.stringify(detail.slice(0, 200))})` : ''}`,
  );
  return fail(request, 502, "The institution's login service could not be reached, or its answer was not accepted.");
}
