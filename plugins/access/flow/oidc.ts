// Logging in at an OpenID provider, by the authorization code flow with PKCE.
import type { ClientAuth, Configuration } from 'openid-client';
import { type Log, messageOf } from '../../../src/plugin.js';
import type { AccessConfig } from '../keys.js';
import { type ClaimSet, claimAt, claimsNeeded, matchesOf, textsIn } from '../rules/claims.js';
import type { Rule } from '../rules/rule.js';

/** The values that the provider's answer must match when the reader comes back. */
export interface LoginChecks {
  readonly pkceCodeVerifier: string;
  readonly expectedState: string;
  readonly expectedNonce: string;
}

const TIMEOUT_SECONDS = 10;
/** How long the provider's discovery document is kept. */
const DISCOVERY_MS = 3600_000;

export class OpenIdProvider {
  #discovered: { readonly at: number; readonly client: Configuration } | undefined;

  constructor(
    private readonly config: AccessConfig,
    private readonly rules: readonly Rule[],
    private readonly log: Log,
  ) {}

  /** Gives the URL to send the reader to. With `again`, the provider prompts even a reader who is logged in there. */
  async begin(callbackUrl: string, again: boolean): Promise<{ url: string; checks: LoginChecks }> {
    const [oidc, client] = await Promise.all([import('openid-client'), this.#client()]);
    const checks = {
      pkceCodeVerifier: oidc.randomPKCECodeVerifier(),
      expectedState: oidc.randomState(),
      expectedNonce: oidc.randomNonce(),
    };
    const needed = this.rules.some(({ domains }) => domains.length > 0) ? ['openid', 'email'] : ['openid'];
    const url = oidc.buildAuthorizationUrl(client, {
      redirect_uri: callbackUrl,
      scope: [...new Set([...needed, ...this.config.get('access.oidc.scope').split(/[\s,]+/)])].join(' '),
      code_challenge: await oidc.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: 'S256',
      state: checks.expectedState,
      nonce: checks.expectedNonce,
      ...(again && { prompt: 'login' }),
    });
    return { url: url.href, checks };
  }

  /** Exchanges the code in the callback's URL for the reader's name, groups and claims. */
  async finish(url: URL, checks: LoginChecks) {
    const [oidc, client] = await Promise.all([import('openid-client'), this.#client()]);
    const tokens = await oidc.authorizationCodeGrant(client, url, { ...checks, idTokenExpected: true });
    const userClaim = this.config.get('access.oidc.user_claim');
    const groupsClaim = this.config.get('access.oidc.groups_claim');
    const identity = tokens.claims()!;
    const isMissing = (name: string) => claimAt(identity, name) === undefined;
    const delegateLacksGroups = this.config.get('delegate.enabled') && isMissing(groupsClaim);
    const needsMore = delegateLacksGroups || [userClaim, ...claimsNeeded(this.rules, groupsClaim)].some(isMissing);
    let claims: ClaimSet = identity;
    // Many providers put only the subject in the ID token, so userinfo is asked. Some, such as AD FS, refuse the call.
    if (needsMore && client.serverMetadata().userinfo_endpoint) {
      const more = await oidc.fetchUserInfo(client, tokens.access_token, identity.sub).catch((error) => {
        const problem = `The provider's userinfo endpoint failed: ${messageOf(error)}.`;
        // Missing groups never meet a rule, but a delegate that bans a group would let that group's members in.
        if (delegateLacksGroups) throw new Error(`${problem} The delegate needs the claim ${groupsClaim} from it.`);
        this.log.warn(`${problem} Only the ID token is used.`);
      });
      claims = combine(identity, more ?? {});
    }
    const [user] = textsIn(claimAt(claims, userClaim));
    if (!user) throw new Error(`The provider gave no claim ${userClaim}. Check access.oidc.user_claim and scope.`);
    return {
      visitor: { user, groups: textsIn(claimAt(claims, groupsClaim)) },
      matches: matchesOf(this.rules, claims),
      idToken: tokens.id_token,
      remarks: remarksOn(claims),
    };
  }

  async logoutUrl(idToken: string | undefined): Promise<string | undefined> {
    const [oidc, client] = await Promise.all([import('openid-client'), this.#client()]);
    if (!client.serverMetadata().end_session_endpoint) return undefined;
    return oidc.buildEndSessionUrl(client, idToken ? { id_token_hint: idToken } : {}).href;
  }

  /** The provider is first contacted at a login, so that the server can start while the provider is down. */
  async #client(): Promise<Configuration> {
    if (this.#discovered && Date.now() - this.#discovered.at < DISCOVERY_MS) return this.#discovered.client;
    const { config } = this;
    const oidc = await import('openid-client');
    const [issuer, secret] = [new URL(config.get('access.oidc.issuer')!), config.get('access.oidc.client_secret')];
    const authentication = secret ? sendSecret(secret, config.get('access.oidc.client_auth')) : oidc.None();
    const client = await oidc.discovery(issuer, config.get('access.oidc.client_id')!, undefined, authentication, {
      timeout: TIMEOUT_SECONDS,
      // access.oidc.issuer allows plain HTTP only on this machine.
      execute: issuer.protocol === 'http:' ? [oidc.allowInsecureRequests] : [],
    });
    this.#discovered = { at: Date.now(), client };
    return client;
  }
}

/** Sends the client secret by HTTP Basic or in the form. `auto` takes whichever the provider lists first. */
function sendSecret(secret: string, way: 'auto' | 'basic' | 'post'): ClientAuth {
  return (provider, { client_id: id }, body, headers) => {
    const listed = provider.token_endpoint_auth_methods_supported?.find((one) =>
      /^client_secret_(basic|post)$/.test(one),
    );
    if (way === 'post' || (way === 'auto' && listed === 'client_secret_post')) {
      body.set('client_id', id);
      body.set('client_secret', secret);
    } else {
      // openid-client would also encode dashes and dots here, and some providers, such as Google, do not decode them.
      headers.set('authorization', `Basic ${btoa(`${encodeURIComponent(id)}:${encodeURIComponent(secret)}`)}`);
    }
  };
}

/** Merges two sets of claims, where the ID token's win. `email_verified` must come from a set with the same e-mail. */
function combine(identity: ClaimSet, userinfo: ClaimSet): ClaimSet {
  const { email_verified: _, ...claims } = { ...userinfo, ...identity };
  const verifier = [identity, userinfo].find((one) => one.email === claims.email && one.email_verified !== undefined);
  return { ...claims, ...(verifier && { email_verified: verifier.email_verified }) };
}

/** Sentences for the log that may explain why a reader does not meet a rule. */
function remarksOn(claims: ClaimSet): string[] {
  const names = `The claims that arrived are ${JSON.stringify(Object.keys(claims))}.`;
  const isOverage = claims.hasgroups !== undefined || claimAt(claims, '_claim_names.groups') !== undefined;
  if (!isOverage) return [names];
  return [
    names,
    'Entra ID left the groups out, as there are too many. Have it send only those assigned to the application.',
  ];
}
