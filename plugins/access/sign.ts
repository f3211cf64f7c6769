// Signed links. The grant is part of the image's own URL, so a viewer repeats it in the URL of every tile.
import { CasabaError } from '../../src/plugin.js';
import { formatMetaIdentifier, parseMetaIdentifier, quote, withPass } from '../../src/plugin-unstable.js';
import { Cipher, MIN_SECRET_LENGTH, nowInSeconds } from './grants/cipher.js';
import type { Grant } from './grants/grant.js';
import { parseScale } from './rules/rule.js';

export interface LinkOptions {
  /** The server's `access.secret`. */
  readonly secret: string;
  /** The public URL of the endpoint, such as `https://images.example.org/iiif/3`. */
  readonly endpoint: string;
  /** An image, or a folder if it ends in a slash. A folder's link is to its manifest, under the manifest `endpoint`. */
  readonly identifier: string;
  /** Seconds from now, a time such as `30m`, `1h` or `7d`, or a moment. */
  readonly expires: number | string | Date;
  /** The largest scale that the link allows, such as `1:2`. */
  readonly scale?: string | undefined;
  /** The server's `slash_substitute` and its delimiter of meta-identifiers, if they are set. */
  readonly slashSubstitute?: string | undefined;
  readonly delimiter?: string | undefined;
}

const SECONDS_IN: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };

const refuse = (message: string) => new CasabaError('BAD_REQUEST', message);

/** The moment at which a link expires, in seconds since the epoch. */
export function expiryOf(expires: LinkOptions['expires']): number {
  const [, count, unit] = /^(\d{1,9}) ?([smhdw])$/.exec(String(expires)) ?? [];
  const seconds = typeof expires === 'number' ? expires : Number(count) * SECONDS_IN[unit ?? '']!;
  const exp = Math.floor(expires instanceof Date ? expires.getTime() / 1000 : nowInSeconds() + seconds);
  if (exp > nowInSeconds() && !Number.isNaN(new Date(1000 * exp).getTime())) return exp;
  throw refuse(`The expiry ${quote(String(expires))} is not a time to come, such as 30m, 1h or 7d.`);
}

/** A link to an image's info.json, or to a folder's manifest, that meets `require: signature` until it expires. */
export async function signLink(options: LinkOptions): Promise<string> {
  const { secret, endpoint, identifier, scale: ratio, slashSubstitute, delimiter } = options;
  if (!(secret?.length >= MIN_SECRET_LENGTH)) throw refuse(`The secret needs ${MIN_SECRET_LENGTH} or more characters.`);
  if (!/^https?:\/\/[^?#]+$/i.test(endpoint)) throw refuse(`${quote(String(endpoint))} is not an http or https URL.`);
  if (!identifier || identifier === '/') throw refuse('The identifier is empty.');
  const scale = ratio === undefined ? undefined : parseScale(ratio);
  if (ratio !== undefined && ratio !== '1:1' && !scale)
    throw refuse(`The scale ${quote(ratio)} is not a ratio such as 1:2.`);
  const grant: Grant = { loans: [{ images: [identifier], scale }], exp: expiryOf(options.expires) };
  const pass = await new Cipher([secret]).encrypt('link', grant);

  const isFolder = identifier.endsWith('/');
  const meta = isFolder ? { identifier: identifier.slice(0, -1) } : { identifier, scaleConstraint: scale };
  // The end of a name such as `plate;2` would be taken for a page, unless a real page follows it.
  const isAmbiguous = parseMetaIdentifier(meta.identifier, delimiter).identifier !== meta.identifier;
  const text = formatMetaIdentifier({ ...meta, page: isAmbiguous ? 1 : undefined }, delimiter);
  const id = encodeURIComponent(text.replaceAll('/', () => slashSubstitute || '/')).replace(
    /%3[AB]/g,
    decodeURIComponent,
  );
  return `${endpoint.replace(/\/+$/, '')}/${withPass(pass, id)}/${isFolder ? 'manifest' : 'info.json'}`;
}
