import type { Redis } from 'ioredis';
import {
  RateLimiterCluster,
  RateLimiterClusterMaster,
  RateLimiterMemory,
  RateLimiterRedis,
  RateLimiterRes,
} from 'rate-limiter-flexible';
import { digest, type Log, messageOf } from '../../src/plugin.js';
import type { LimitsContext } from './keys.js';

/** Every request waits for its count, so a store that is slower than this is skipped. */
const TIMEOUT_MS = 500;
/** Counts are whole numbers, and a tile is a small part of a megapixel. */
const POINTS_PER_MEGAPIXEL = 1000;

/** Has the primary process keep the counts, so that a limit holds for the whole server and not for each worker. */
export function countForWorkers(): void {
  new RateLimiterClusterMaster();
}

/** Counts what each client has spent in its current minute, in Redis if that is configured and else in memory. */
export async function openCounters({ config, log }: LimitsContext, isWorker: boolean) {
  const url = config.get('limits.redis_url');
  const redis = url ? await connect(url, log) : undefined;

  /** Gives a function that spends a client's points, and returns the seconds for which the client has to wait, or 0. */
  function counter(name: string, perMinute: number) {
    const options = { keyPrefix: `casaba:limits:${name}`, points: perMinute, duration: 60 };
    const own = isWorker
      ? new RateLimiterCluster({ ...options, timeoutMs: TIMEOUT_MS })
      : new RateLimiterMemory(options);
    const shared = { ...options, storeClient: redis, rejectIfRedisNotReady: true, insuranceLimiter: own };
    const limiter = redis ? new RateLimiterRedis(shared) : own;
    return async (client: string, points: number): Promise<number> => {
      try {
        // The digest keeps readers' names and addresses out of Redis.
        await limiter.consume(digest(client), points);
        return 0;
      } catch (refusal) {
        // A failure of the store must not shut readers out. A request also passes if the client had any points left.
        if (!(refusal instanceof RateLimiterRes) || refusal.consumedPoints - points < perMinute) return 0;
        return Math.max(1, Math.ceil(refusal.msBeforeNext / 1000));
      }
    };
  }
  const requests = counter('requests', config.get('limits.requests_per_minute'));
  const pixels = counter('megapixels', POINTS_PER_MEGAPIXEL * config.get('limits.megapixels_per_minute'));
  const megapixels = (client: string, count: number) => pixels(client, Math.ceil(POINTS_PER_MEGAPIXEL * count));
  return { requests, megapixels, close: () => redis?.disconnect() };
}

async function connect(url: string, log: Log): Promise<Redis> {
  const { Redis } = await import('ioredis');
  const timeouts = { connectTimeout: 4 * TIMEOUT_MS, commandTimeout: TIMEOUT_MS, socketTimeout: 4 * TIMEOUT_MS };
  const redis = new Redis(url, { ...timeouts, lazyConnect: true, enableOfflineQueue: false, maxRetriesPerRequest: 0 });
  let hasWarned = false;
  redis.on('error', (error) => {
    if (!hasWarned)
      log.warn(`limits.redis_url does not answer, so this server counts clients alone: ${messageOf(error)}`);
    hasWarned = true;
  });
  redis.on('ready', () => {
    hasWarned = false;
  });
  await redis.connect().catch(() => {});
  return redis;
}
