// Reads a request's credentials from its cookies, a bearer token and the pass in its URL.
import { LRUCache } from 'lru-cache';
import type { GuardClient, GuardRequest, Log } from '../../../src/plugin.js';
import type { AccessConfig } from '../keys.js';
import type { Rule } from '../rules/rule.js';
import { type Cipher, nowInSeconds, type Purpose } from './cipher.js';
import { COOKIE_PREFIX, cookiesOf } from './cookies.js';
import { type Credentials, type Grant, merge } from './grant.js';
import { SiteTokens } from './site-tokens.js';

const MAX_TOKEN_LENGTH = 8192;
/** The number of cookies is bounded, because each new one costs a decryption. */
const MAX_COOKIES = 40;
const MAX_KEPT_CHARACTERS = 8_000_000;
/** How long a verified grant is cached. A key that the site withdraws works this long after jose has dropped it. */
const KEPT_MS = 60_000;

/** Verifies grants, and remembers the valid ones, so that a reader's tiles cost no cryptography. */
export class GrantReader {
  readonly #siteTokens: SiteTokens;
  readonly #known = new LRUCache<string, { readonly purpose: Purpose | 'site'; readonly grant: Grant }>({
    maxSize: MAX_KEPT_CHARACTERS,
    sizeCalculation: (_, token) => 2 * token.length,
    ttl: KEPT_MS,
    ttlResolution: 1000,
  });

  constructor(
    private readonly cipher: Cipher,
    private readonly config: AccessConfig,
    rules: readonly Rule[],
    log: Log,
  ) {
    this.#siteTokens = new SiteTokens(config, rules, log);
  }

  async credentialsOf(client: GuardClient, wants: GuardRequest['wants']): Promise<Credentials> {
    const grants = await this.inCookies(client);
    const add = (grant: Grant | undefined) => grant && grants.push(grant);
    const { pass, headers } = client;
    if (pass) add(await this.#open(isEncrypted(pass) ? 'link' : 'site', pass));
    const bearer = headers.authorization && /^Bearer +(\S+)$/i.exec(String(headers.authorization))?.[1];
    // A viewer's script can read this server's access tokens, so they open descriptions but never pixels.
    if (bearer && !isEncrypted(bearer)) add(await this.#open('site', bearer));
    else if (bearer && wants === 'description') add(await this.#open('token', bearer));
    return merge(grants);
  }

  async inCookies(client: Pick<GuardClient, 'headers'>): Promise<Grant[]> {
    const grants: Grant[] = [];
    for (const [name, value] of this.relevantCookies(client)) {
      const isOwn = name !== this.config.get('access.jwt.cookie');
      const grant = await this.#open(isOwn ? 'cookie' : 'site', value);
      if (grant) grants.push(grant);
    }
    return grants;
  }

  relevantCookies(client: Pick<GuardClient, 'headers'>) {
    const siteCookie = this.config.get('access.jwt.cookie');
    const isRelevant = (name: string) => name === siteCookie || name.startsWith(COOKIE_PREFIX);
    return cookiesOf(client)
      .filter(([name]) => isRelevant(name))
      .slice(-MAX_COOKIES);
  }

  #open(purpose: Purpose | 'site', token: string): Grant | undefined | Promise<Grant | undefined> {
    if (!token || token.length > MAX_TOKEN_LENGTH) return undefined;
    const known = this.#known.get(token);
    if (known) return known.purpose === purpose && known.grant.exp > nowInSeconds() ? known.grant : undefined;
    const opening = purpose === 'site' ? this.#siteTokens.open(token) : this.cipher.decrypt<Grant>(purpose, token);
    return opening.then((grant) => {
      if (grant) this.#known.set(token, { purpose, grant });
      return grant;
    });
  }
}

/** An encrypted JWT with no wrapped key has an empty second part, which a signed one never has. */
const isEncrypted = (token: string) => token.includes('..');
