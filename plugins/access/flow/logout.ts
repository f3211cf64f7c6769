import { COOKIE_PREFIX, cookiesOf, ID_TOKEN_COOKIE, LOGIN_COOKIE } from '../grants/cookies.js';
import type { LoginRequest } from './login-request.js';
import { sendPage } from './pages.js';

/** How long the ID token outlasts a logout, so that the reader can go on to log out of the institution. */
const SECOND_STEP_SECONDS = 300;

export async function logOut(request: LoginRequest): Promise<unknown> {
  const { policy, client, reply, base, own } = request;
  const names = cookiesOf(client).map(([name]) => name);
  const isOwn = (name: string) => name.startsWith(COOKIE_PREFIX) && /^[\w-]+$/.test(name);
  for (const name of new Set([LOGIN_COOKIE, ...names.filter(isOwn)])) request.setCookie(name, '');
  const idToken = request.cookie(ID_TOKEN_COOKIE);
  if (idToken) request.setCookie(ID_TOKEN_COOKIE, idToken, { path: '/logout', seconds: SECOND_STEP_SECONDS });
  const hasInstitutionLogout = policy.config.get('access.logout_url') || policy.config.get('access.oidc.issuer');
  const hadLogin = names.includes(LOGIN_COOKIE);
  return sendPage(reply, 200, {
    title: `You have logged out of ${own.host}`,
    paragraphs: [
      hadLogin ? 'You may still be logged in at your institution.' : undefined,
      'You can close this window.',
    ],
    link:
      hadLogin && hasInstitutionLogout ? { url: `${base}/logout/institution`, text: 'Log out there too' } : undefined,
  });
}

/** Logging out of the institution is a separate step, so that logging out here never waits for the provider. */
export async function logOutOfInstitution(request: LoginRequest): Promise<unknown> {
  const { config, provider } = request.policy;
  const idToken = request.cookie(ID_TOKEN_COOKIE);
  request.setCookie(ID_TOKEN_COOKIE, '', { path: '/logout' });
  const providersUrl = () => config.get('access.oidc.issuer') && provider.logoutUrl(idToken).catch(() => undefined);
  const url = config.get('access.logout_url') ?? (await providersUrl());
  if (url) return request.reply.redirect(url, 303);
  return sendPage(request.reply, 200, { title: 'Close the browser to log out of your institution' });
}
