import { LRUCache } from 'lru-cache';
import type { Log } from '../../support/log.js';
import type { RemoteObject, RemoteStat } from '../tools.js';
import { versionOf } from './origin-reply.js';

/** If an object's validator has not changed again for this long, the object was simply replaced. */
const WATCH_MS = 600_000;
const MAX_OBJECTS = 10_000;
/** The most validators kept for one object. Each of an origin's back ends may have its own for the same bytes. */
const MAX_VALIDATORS = 32;

/**
 * The objects whose validator changed while their size did not. Either such an object was replaced, or its origin's
 * validators mean nothing, as when each back end makes its own ETag. Only its bytes can tell, so it is downloaded whole
 * and known by their digest.
 */
export class UnstableValidators {
  /** By location, the digest of the bytes that came with each validator. */
  readonly #objects = new LRUCache<string, Map<string, string>>({ max: MAX_OBJECTS, ttl: WATCH_MS });
  readonly #warnedOrigins = new LRUCache<string, true>({ max: 100 });

  constructor(private readonly log: Log) {}

  has({ location }: RemoteObject): boolean {
    return this.#objects.has(location);
  }

  add(object: RemoteObject): void {
    if (object.mayVary && !this.has(object)) this.#objects.set(object.location, new Map());
  }

  /** The digest of the bytes that last came with this validator. */
  digestFor({ location }: RemoteObject, stat: RemoteStat): string | undefined {
    return this.#objects.get(location)?.get(versionOf(stat) ?? '');
  }

  record(object: RemoteObject, stat: RemoteStat, digest: string): void {
    const digests = this.#objects.get(object.location);
    const validator = versionOf(stat);
    if (!digests || !validator || digests.get(validator) === digest) return;
    if ([...digests.values()].includes(digest)) this.#confirm(object, digests);
    if (digests.size === MAX_VALIDATORS) digests.clear();
    digests.set(validator, digest);
  }

  #confirm({ location, origin = location }: RemoteObject, digests: Map<string, string>): void {
    this.#objects.set(location, digests, { ttl: 0 });
    if (this.#warnedOrigins.has(origin)) return;
    this.#warnedOrigins.set(origin, true);
    this.log.warn(
      `${origin} gives the same bytes different ETags or times, so its images are downloaded whole. ` +
        'Have all its back ends send the same ETag, and they will be read by ranges.',
    );
  }
}
