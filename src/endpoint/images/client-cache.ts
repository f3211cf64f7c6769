import type { OutgoingHttpHeaders } from 'node:http';
import type { Config } from '../../config/config.js';
import { checkPreconditions, namesTag, parseHttpDate } from '../http/preconditions.js';
import { CORS } from './cors.js';
import type { ImageCall } from './image-call.js';

/**
 * Whether the client's copy may be used. Only the ETag knows about redactions and overlays that depend on who asks.
 * It throws if the client wants no other version than one that this is not.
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

/** What a 200 and a 304 have in common. */
export function cacheHeaders(call: ImageCall, etag: string, lastModified: number | undefined): OutgoingHttpHeaders {
  // On Node 20 an object that starts with a spread and then grows gets a new shape each time, and slows all who read it.
  const headers: OutgoingHttpHeaders = Object.assign({ etag }, CORS);
  if (lastModified !== undefined) addDates(headers, lastModified);
  const policy = policyOf(call.config)();
  if (call.session.restricted) return Object.assign(headers, { 'cache-control': policy.restricted });
  const personal = call.session.personal && !call.config.get('cache.client.share_delegated');
  const usual = call.cache === 'bypass' ? undefined : policy[personal ? 'personal' : 'shared'];
  // With no Cache-Control at all, a shared cache might keep the reply by its own rules.
  if (usual || personal) headers['cache-control'] = usual || 'private';
  return headers;
}

const policies = new WeakMap<Config, () => Readonly<Record<'shared' | 'personal' | 'restricted', string>>>();

function policyOf(config: Config) {
  let policy = policies.get(config);
  if (!policy) {
    policy = config.derive(() => ({
      shared: cacheControl(config, false),
      personal: cacheControl(config, true),
      // The browser asks before it uses its copy, or the image would outlast a logout or a link.
      restricted: `private, ${config.get('cache.client.no_store') ? 'no-store' : 'no-cache'}, no-transform`,
    }));
    policies.set(config, policy);
  }
  return policy;
}

function cacheControl(config: Config, personal: boolean): string {
  if (!config.get('cache.client.enabled')) return '';
  const [maxAge, sharedMaxAge] = [config.get('cache.client.max_age'), config.get('cache.client.shared_max_age')];
  const isPublic = config.get('cache.client.public') && !personal;
  const flags = ['no_cache', 'no_store', 'must_revalidate', 'proxy_revalidate', 'no_transform'] as const;
  return [
    maxAge !== undefined && `max-age=${maxAge}`,
    sharedMaxAge !== undefined && !personal && `s-maxage=${sharedMaxAge}`,
    isPublic ? 'public' : (personal || config.get('cache.client.private')) && 'private',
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
