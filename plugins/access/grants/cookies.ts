import { digest, type GuardClient } from '../../../src/plugin.js';

/** The names of the cookies that hold a grant start with this. */
export const COOKIE_PREFIX = 'casaba-';
export const LOGIN_COOKIE = `${COOKIE_PREFIX}login`;

// The login-state and ID token cookies hold no grant, so their names do not start with COOKIE_PREFIX.
/** Each login that is under way has its own cookie, which holds its state while the reader is away at the provider. */
export const stateCookie = (state: string): string => `casaba_state_${digest(state).slice(0, 12)}`;
/** This cookie holds the provider's ID token, which it wants back when the reader logs out there. */
export const ID_TOKEN_COOKIE = 'casaba_id_token';

/** Gives every cookie of a request. A name may come twice, so a map of them would lose some. */
export function cookiesOf({ headers }: Pick<GuardClient, 'headers'>): (readonly [name: string, value: string])[] {
  if (!headers.cookie) return [];
  const header = typeof headers.cookie === 'string' ? headers.cookie : headers.cookie.join(';');
  return header.split(';').map((pair) => {
    const equals = pair.indexOf('=');
    return [pair.slice(0, Math.max(0, equals)).trim(), pair.slice(equals + 1).trim()];
  });
}
