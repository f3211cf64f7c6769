import type { OutgoingHttpHeaders } from 'node:http';
import type { Config } from '../../config/config.js';
import { getOrCreate } from '../../support/once.js';
import { checkPreconditions, namesTag, parseHttpDate } from '../http/preconditions.js';
import { CORS } from './cors.js';
import type { ImageCall } from './image-call.js';

/**
 * Whether the client's copy may be used. Only the ETag knows about redactions and overlays that depend on who asks.
 * It throws a 412 if If-Match or If-Unmodified-Since asks for another version.
 */
export function isCurrent({ exchange, session, cache }: ImageCall, etag: string, lastModified: number | undefined) {
  const { 'if-none-match': tags, 'if-modified-since': since } = exchange.headers;
  checkPreconditions(exchange.headers, etag, lastModified);
  if (cache !== 'use') return false;
  if (tags !== undefined) return namesTag(tags, etag);
  if (since === undefined || lastModified === undefined || session.personal) return false;
  // A file that is restored, or copied with its times, may be older than the one it replaces.
  return Math.floor(lastModified / 1000) === parseHttpDate(since) / 1000;
}

type ReplyKind = 'image' | 'description';

/** The validators and the Cache-Control header, which a 200 and a 304 have in common. */
export function cacheHeaders(call: ImageCall, kind: ReplyKind, etag: string, lastModified: number | undefined) {
  // On Node 20 an object that starts with a spread and then grows gets a new shape each time, and slows all who read it.
  const headers: OutgoingHttpHeaders = Object.assign({ etag }, CORS);
  if (lastModified !== undefined) addDates(headers, lastModified);
  const policy = policyFor(call, kind);
  if (policy) headers['cache-control'] = policy;
  return headers;
}

function policyFor({ config, exchange, session, cache }: ImageCall, kind: ReplyKind): string {
  const policies = getOrCreate(derivedPolicies, config, () => config.derive(() => policiesOf(config)))();
  if (session.restricted) return policies.restricted;
  // share_delegated says that the delegate answers everyone alike. An origin that checks the reader's token may not.
  const isForwarded = exchange.headers.authorization && config.get('source.HTTPSource.forward_authorization');
  const isPersonal = session.personal && (!!isForwarded || !config.get('cache.client.share_delegated'));
  if (cache === 'bypass') return indexPolicy(config, isPersonal);
  return isPersonal ? policies.personal : policies[kind];
}

/** A document about many images, such as a manifest, changes with any of them, so it is revalidated whatever `max_age` says. */
export function indexPolicy(config: Config, isPersonal: boolean): string {
  const revalidate = config.get('cache.client.no_store') ? 'no-store' : 'no-cache';
  return isPersonal || audienceOf(config) === 'private' ? `private, ${revalidate}` : revalidate;
}

/** Long enough for a visit, and short enough that a withdrawn or replaced image soon leaves a CDN. */
const DEFAULT_IMAGE_SECONDS = 3600;

const derivedPolicies = new WeakMap<Config, () => ReturnType<typeof policiesOf>>();

function policiesOf(config: Config) {
  const maxAge = config.get('cache.client.max_age');
  // The browser asks before it uses its copy, or the image would outlast a logout or a link.
  const restricted = `${indexPolicy(config, true)}, no-transform`;
  return {
    image: cacheControl(config, maxAge ?? DEFAULT_IMAGE_SECONDS),
    description: cacheControl(config, maxAge),
    personal: (maxAge !== undefined && cacheControl(config, maxAge, true)) || restricted,
    restricted,
  };
}

/** `private: true` holds unless the operator has also written `public: true`. */
function audienceOf(config: Config): 'public' | 'private' | undefined {
  const [isPublic, isPrivate] = [config.get('cache.client.public'), config.get('cache.client.private')];
  if (isPrivate) return isPublic && config.isSet('cache.client.public') ? 'public' : 'private';
  return isPublic ? 'public' : undefined;
}

/** Without a `maxAge`, the reply has to be revalidated. */
function cacheControl(config: Config, maxAge: number | undefined, isPersonal = false): string {
  if (!config.get('cache.client.enabled')) return '';
  const sharedMaxAge = isPersonal ? undefined : config.get('cache.client.shared_max_age');
  // no-cache would override the operator's s-maxage, which max-age=0 does not.
  const age = maxAge ?? (sharedMaxAge === undefined ? undefined : 0);
  const flags = ['no_store', 'must_revalidate', 'proxy_revalidate', 'no_transform'] as const;
  return [
    age !== undefined && `max-age=${age}`,
    sharedMaxAge !== undefined && `s-maxage=${sharedMaxAge}`,
    isPersonal ? 'private' : audienceOf(config),
    (age === undefined || config.get('cache.client.no_cache')) && 'no-cache',
    ...flags.map((flag) => config.get(`cache.client.${flag}`) && flag.replace('_', '-')),
  ]
    .filter(Boolean)
    .join(', ');
}

/** Node keeps its Date header for a second, and for longer when it is busy. */
const DATE_LAG_MS = 60_000;

/** Last-Modified may not be later than Date, whatever the clock that stamped the file. */
function addDates(headers: OutgoingHttpHeaders, lastModified: number): void {
  const now = Date.now();
  headers['last-modified'] = httpDate(Math.min(lastModified, now));
  if (lastModified > now - DATE_LAG_MS) headers.date = httpDate(now);
}

let lastDate = { time: Number.NaN, text: '' };

function httpDate(time: number): string {
  if (time !== lastDate.time) lastDate = { time, text: new Date(time).toUTCString() };
  return lastDate.text;
}
