// Verifies the JWTs that the site's own application makes.
import type { JWTPayload, JWTVerifyGetKey } from 'jose';
import { type Log, messageOf } from '../../../src/plugin.js';
import { throttle } from '../../../src/plugin-unstable.js';
import type { AccessConfig } from '../keys.js';
import { matchesOf, textsIn } from '../rules/claims.js';
import { parseScale, type Rule } from '../rules/rule.js';
import { isUnaltered, nowInSeconds } from './cipher.js';
import type { Grant } from './grant.js';

/** Warnings are spaced out, or every tile would log one while the keys cannot be fetched. */
const isWarningDue = throttle(60_000);

/** The clock of the machine that made a token may be this far ahead, which puts its `nbf` in the future. */
const CLOCK_TOLERANCE_SECONDS = 60;

export class SiteTokens {
  #remoteKeys: JWTVerifyGetKey | undefined;

  constructor(
    private readonly config: AccessConfig,
    private readonly rules: readonly Rule[],
    private readonly log: Log,
  ) {}

  async open(token: string): Promise<Grant | undefined> {
    const [issuer, audience] = [this.config.get('access.jwt.issuer'), this.config.get('access.jwt.audience')];
    if (!issuer || !audience || !isUnaltered(token)) return undefined;
    const { createRemoteJWKSet, jwtVerify } = await import('jose');
    const [secret, keysUrl] = [this.config.get('access.jwt.secret'), this.config.get('access.jwt.jwks_uri')];
    const checks = { issuer, audience, requiredClaims: ['exp'], clockTolerance: CLOCK_TOLERANCE_SECONDS };
    try {
      // jose takes only the HMAC algorithms for a secret, and only the public-key ones for a key set.
      if (secret) return this.#grantOf((await jwtVerify(token, Buffer.from(secret), checks)).payload);
      this.#remoteKeys ??= createRemoteJWKSet(new URL(keysUrl!));
      return this.#grantOf((await jwtVerify(token, this.#remoteKeys, checks)).payload);
    } catch (error) {
      if (isWarningDue(this)) this.log.warn(`A JWT was not accepted: ${messageOf(error)}`);
      return undefined;
    }
  }

  #grantOf(payload: JWTPayload): Grant | undefined {
    const { exp, sub, groups, images, scale } = payload;
    // jose applies its clock tolerance to `exp` too, which would accept a token after the site meant it to expire.
    if (exp! <= nowInSeconds()) throw new Error('It has expired.');
    if (images === undefined) {
      const isLogin = this.config.get('access.jwt.logs_in') && typeof sub === 'string' && sub && scale === undefined;
      if (!isLogin) return undefined;
      return { exp: exp!, visitor: { user: sub, groups: textsIn(groups) }, matches: matchesOf(this.rules, payload) };
    }
    const isWhole = scale === undefined || scale === '1:1';
    const limit = isWhole ? undefined : parseScale(String(scale));
    return isWhole || limit ? { exp: exp!, loans: [{ images: textsIn(images), scale: limit }] } : undefined;
  }
}
