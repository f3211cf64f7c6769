import { type Config, type CoreKeys, key, protocolKeys } from '../../src/plugin.js';

const secret = { secret: true };
const SECURE_URL = 'an https URL, or an http one on this machine';

/** Plain HTTP is refused, because anyone on the way could replace the keys and tokens that are fetched over it. */
function parseSecureUrl(raw: unknown): string | undefined {
  const url = typeof raw === 'string' ? URL.parse(raw.trim()) : null;
  const isLocal = url?.protocol === 'http:' && /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname);
  return url?.protocol === 'https:' || isLocal ? String(raw).trim() : undefined;
}

/** The origin that a text names, if it names a web origin and nothing more. */
export function parseOrigin(text: string): string | undefined {
  const url = text.length <= 300 && URL.parse(text);
  const isPlain = url && /^https?:$/.test(url.protocol) && /^[\w.:[\]-]+$/.test(url.host);
  return isPlain && url.href === `${url.origin}/` ? url.origin : undefined;
}

function parseOrigins(raw: unknown): readonly string[] | undefined {
  const origins = key.list([], '').parse(raw)?.map(parseOrigin);
  return origins?.every((origin) => origin !== undefined) ? origins : undefined;
}

const parsePath = (raw: unknown) => (typeof raw === 'string' && /^(\/[\w.~-]+)+$/.test(raw) ? raw : undefined);
const parseRules = (raw: unknown) => (Array.isArray(raw) ? (raw as readonly unknown[]) : undefined);

export const accessKeys = {
  'access.rules': key.custom(
    'a list of rules',
    parseRules,
    [],
    'Which images are restricted, and to whom. A deny rule or else the first that matches applies, and an image that none matches is open.',
    { restricts: true },
  ),
  'access.secret': key.text(
    undefined,
    'Encrypts cookies and links: 32 or more random characters, the same on all replicas.',
    secret,
  ),
  'access.other_secrets': key.list(
    [],
    'Secrets whose cookies and links are accepted too, while one is being replaced.',
    secret,
  ),
  'access.session_seconds': key.integer(8 * 3600, 'How long a login or an acceptance of terms lasts.', { min: 1 }),
  'access.origins': key.custom(
    'a list of origins such as https://viewer.example.org',
    parseOrigins,
    [],
    "The other sites whose viewers may log readers in, and whose scripts may send cookies. If it is empty, any site's may log readers in, and none may send cookies.",
  ),
  'access.path': key.custom('a URL path such as /access', parsePath, '/access', 'Where readers log in and out.', {
    restart: true,
  }),
  'access.logout_url': key.custom(
    SECURE_URL,
    parseSecureUrl,
    undefined,
    "Where a reader ends the institution's own session. The default is the OpenID provider's page for that.",
  ),
  ...protocolKeys('probe', {
    title: 'the probe service of IIIF Authorization Flow 2.0',
    path: '/access/probe',
    enabled: true,
  }),

  'access.oidc.issuer': key.custom(
    SECURE_URL,
    parseSecureUrl,
    undefined,
    'The OpenID provider that readers log in at.',
  ),
  'access.oidc.client_id': key.text(undefined, 'The name under which this server is registered at the provider.'),
  'access.oidc.client_secret': key.text(undefined, "The client's secret. A public client has none.", secret),
  'access.oidc.client_auth': key.choice(
    ['auto', 'basic', 'post'],
    'auto',
    'How the secret is sent to the provider. `auto` takes the way that the provider lists first.',
  ),
  'access.oidc.scope': key.text('openid', 'The scopes to ask for, with spaces between them.'),
  'access.oidc.user_claim': key.text('sub', "The claim that holds the reader's name for delegates."),
  'access.oidc.groups_claim': key.text('groups', "The claim that holds the reader's groups. Dots lead into objects."),

  'access.header.user': key.text(undefined, 'The header in which a trusted proxy names the reader, on the login path.'),
  'access.header.groups': key.text(undefined, "The header in which the proxy names the reader's groups."),
  'access.header.separator': key.text(';', 'The text between the groups in that header.'),

  'access.jwt.issuer': key.text(undefined, "The `iss` of the JWTs that the site's own application makes."),
  'access.jwt.audience': key.text(undefined, 'The `aud` that those JWTs must have.'),
  'access.jwt.secret': key.text(undefined, "The JWTs' shared secret, of 32 characters or more.", secret),
  'access.jwt.jwks_uri': key.custom(
    SECURE_URL,
    parseSecureUrl,
    undefined,
    'The URL of their public keys, in place of a secret.',
  ),
  'access.jwt.cookie': key.text(undefined, 'A cookie in which the application puts a JWT.'),
  'access.jwt.logs_in': key.boolean(false, 'Take a JWT that has `sub` and no `images` as a login, with its `groups`.'),
};

export type AccessKeys = typeof accessKeys;
export type AccessConfig = Config<CoreKeys & AccessKeys>;

/** Whether `trusted_proxies` says exactly which peers are proxies. Neither its default nor `all` does. */
export const namesProxies = (config: AccessConfig): boolean =>
  config.isSet('trusted_proxies') && !config.get('trusted_proxies').includes('all');
