import { unescape as decodeLeniently } from 'node:querystring';
import { digest } from '../../support/digest.js';
import { CasabaError } from '../../support/errors.js';
import { couldClimb, joinUnderPrefix, notFound } from '../lookup.js';

/** Parses an http or https URL, and gives undefined for anything else. */
export function parseHttpUrl(text: string, base?: URL): URL | undefined {
  const url = URL.parse(text, base?.href);
  return url?.protocol === 'http:' || url?.protocol === 'https:' ? url : undefined;
}

/** Matches a URL's host against patterns: a name, `name:port` or `*.domain`. No port means the scheme's default. */
export function isHostListed(url: URL, patterns: readonly string[]): boolean {
  const spellings = [url.host, `${url.hostname}:${url.port || (url.protocol === 'https:' ? 443 : 80)}`];
  return patterns.some((written) => {
    const pattern = written.toLowerCase();
    return spellings.some((host) => (pattern.startsWith('*.') ? host.endsWith(pattern.slice(1)) : host === pattern));
  });
}

export const NO_HOSTS_LISTED =
  'Identifiers are whole URLs, because source.HTTPSource.BasicLookupStrategy.url_prefix is blank, so a client could ' +
  'make the server fetch any address. Set url_prefix or list the hosts that hold your images, as in ' +
  '`source.HTTPSource.allowed_hosts: images.example.org, repo.example.org:8080` (in a properties file ' +
  '`HttpSource.allowed_hosts = …`, or the variable CASABA_SOURCE_HTTPSOURCE_ALLOWED_HOSTS). If a delegate gives the ' +
  'URLs, set source.HTTPSource.lookup_strategy to DelegateLookupStrategy instead.';

/** The refusal of a host, with the line that would allow it. `subject` says how the request came to name that host. */
export function hostRefused(subject: string, { host }: URL): CasabaError {
  const advice =
    `To allow it, add \`source.HTTPSource.allowed_hosts: ${host}\` to the configuration ` +
    `(in a properties file \`HttpSource.allowed_hosts = ${host}\`), or add the host to that list.`;
  return new CasabaError('SOURCE_REFUSED', `${subject} a host that is not allowed. ${advice}`);
}

/**
 * Whether a delegate took the host of `url` from the identifier, which lets the client choose it. Delegates may decode
 * the identifier again, cut a URL out of it, change its scheme or put a scheme in front.
 */
export function hasHostOfIdentifier(url: URL, identifier: string): boolean {
  const decoded = decodeLeniently(identifier);
  const readings = [identifier, decoded, decodeLeniently(decoded), Buffer.from(identifier, 'base64').toString()];
  return readings.some((text) => {
    const withScheme = parseHttpUrl(`${url.protocol}//${text}`);
    if (withScheme?.host === url.host && url.pathname.startsWith(withScheme.pathname)) return true;
    const inner = [...text.matchAll(/https?:/gi)].map(({ index }) => text.slice(index));
    return [text, ...inner].some((candidate) => parseHttpUrl(candidate)?.hostname === url.hostname);
  });
}

interface UrlLayout {
  readonly prefix: string;
  readonly suffix: string;
  readonly allowedHosts: readonly string[];
  /** Whether an identifier may hold backslashes, and may start with a slash after a prefix that is only a host. */
  readonly otherSpellings: boolean;
}

/** The URL of an identifier, which is data: none of its characters can end the host or the path, or start a query. */
export function urlFor(identifier: string, layout: UrlLayout): URL {
  if (/^(https?:\/\/)?$/i.test(layout.prefix)) return wholeUrl(identifier, layout);
  const hostOnly = /^https?:\/\/[^/?]+$/i.test(layout.prefix);
  const prefix = hostOnly ? `${layout.prefix}/` : layout.prefix;
  const name = hostOnly && layout.otherSpellings ? identifier.replace(/^\//, '') : identifier;
  joinUnderPrefix(prefix, name, layout.suffix);
  const inQuery = prefix.includes('?');
  if (!inQuery && isAmbiguous(name, prefix)) throw notFound(identifier);
  // Azure and Windows origins read a backslash as a slash.
  if (!inQuery && !layout.otherSpellings && name.includes('\\')) throw notFound(identifier);
  const encoded = encodeURIComponent(name);
  const path = inQuery ? encoded : encoded.replace(/%(2F|3A|40|2C)/g, decodeURIComponent);
  const url = /^https?:\/\/[^/]/i.test(prefix) && parseHttpUrl(prefix + path + layout.suffix);
  if (url) return url;
  throw new CasabaError('BAD_CONFIG', 'source.HTTPSource.BasicLookupStrategy.url_prefix must be an http or https URL.');
}

/** Whether an origin that merges slashes, or proxies that decode a path again, could read a name as another path. */
function isAmbiguous(name: string, prefix: string): boolean {
  const decoded = name.replace(/%(?:25)*(2e|2f|5c|3b)/gi, (_, hex: string) => decodeURIComponent(`%${hex}`));
  return couldClimb(decoded) || /(?<!:)\/\//.test(prefix.slice(-1) + name);
}

function wholeUrl(identifier: string, { prefix, suffix, allowedHosts }: UrlLayout): URL {
  if (allowedHosts.length === 0) throw new CasabaError('BAD_CONFIG', NO_HOSTS_LISTED);
  const url = parseHttpUrl(prefix + identifier + suffix);
  if (!url) throw notFound(identifier);
  if (url.username || url.password) throw new CasabaError('SOURCE_REFUSED', 'The identifier is a URL with a login.');
  if (!isHostListed(url, allowedHosts)) throw hostRefused('The identifier names', url);
  return url;
}

/** The query parameters that mark a signed URL, and all those that belong to its signature. */
const SIGNATURE_SCHEMES = [
  {
    marks: ['x-amz-signature'],
    parts: /^x-amz-(algorithm|credential|date|expires|signedheaders|signature|security-token|content-sha256)$/,
  },
  { marks: ['x-goog-signature'], parts: /^x-goog-(algorithm|credential|date|expires|signedheaders|signature)$/ },
  { marks: ['signature', 'awsaccesskeyid'], parts: /^(signature|awsaccesskeyid|expires|x-amz-security-token)$/ },
  { marks: ['signature', 'googleaccessid'], parts: /^(signature|googleaccessid|expires)$/ },
  { marks: ['signature', 'key-pair-id'], parts: /^(signature|key-pair-id|expires|policy)$/ },
  { marks: ['sig', 'sv'], parts: /^(sig|s[eiprstv]|srt|spr|sip|sdd|ses|sk(oid|tid|[estv])|s[au]oid|scid)$/ },
  { marks: ['temp_url_sig'], parts: /^temp_url_(sig|expires)$/ },
];

function signatureOf(url: URL): RegExp | undefined {
  if (!url.search) return undefined;
  const names = [...url.searchParams.keys()].map((name) => name.toLowerCase());
  return SIGNATURE_SCHEMES.find(({ marks }) => marks.every((mark) => names.includes(mark)))?.parts;
}

export const isSigned = (url: URL): boolean => signatureOf(url) !== undefined;

/**
 * The `location` of the object that a request selects. A storage service's signature only grants access, so it is left
 * out. The rest of the query and the headers may select the content and may be secret, so they are digested.
 */
export function locationOf(url: URL, headers: Readonly<Record<string, string>>): string {
  const signature = signatureOf(url);
  const parameters = url.search.slice(1).split('&');
  const query = parameters.filter((pair) => pair && !signature?.test(pair.split('=')[0]!.toLowerCase()));
  const selectors = [...query, ...Object.entries(headers).sort()];
  return url.origin + url.pathname + (selectors.length > 0 ? `#${digest(JSON.stringify(selectors))}` : '');
}

export function fileNameOf(url: URL): string {
  return decodeLeniently(url.pathname.slice(url.pathname.lastIndexOf('/') + 1));
}
