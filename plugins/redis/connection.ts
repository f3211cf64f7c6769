import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { type ConnectionOptions, createSecureContext } from 'node:tls';
import { Cluster, Redis } from 'ioredis';
import { CasabaError, messageOf } from '../../src/plugin.js';
import { systemCodeOf } from '../../src/plugin-unstable.js';
import { addressesIn, type RedisConfig, SECTION } from './settings.js';

const retryDelay = (attempt: number) => Math.min(attempt * 100, 2000);

/** A connection to one server, to whichever server the sentinels name, or to a cluster. It follows failovers. */
export class RedisConnection {
  readonly #client: Redis | Cluster;
  #firstAttempt: Promise<unknown> | undefined;
  #failure: Error | undefined;

  constructor(config: RedisConfig) {
    this.#client = clientFor(config);
    this.#client.on('connect', () => {
      this.#failure = undefined;
    });
    this.#client.on('error', (error: Error & { lastNodeError?: Error }) => {
      this.#failure = error.lastNodeError ?? error;
    });
  }

  /** Gives the client, or fails at once if it cannot take a command now. */
  async ready(): Promise<Redis | Cluster> {
    const client = this.#client;
    // A cluster that is still forming closes the connection and leaves `connect` pending, so `close` ends the wait too.
    this.#firstAttempt ??= Promise.race([client.connect(), once(client, 'close')]).catch(() => {});
    await this.#firstAttempt;
    // A single server must have given no error, because a refused database number leaves it ready on database 0.
    // A cluster goes on working when one node fails.
    if (client.status === 'ready' && (client instanceof Cluster || !this.#failure)) return client;
    const reason = this.#failure && (this.#failure.message || systemCodeOf(this.#failure));
    throw new Error(reason ?? 'The connection to Redis is closed.');
  }

  /** The servers that between them hold every key. */
  async primaries(): Promise<Redis[]> {
    const client = await this.ready();
    return client instanceof Cluster ? client.nodes('master') : [client];
  }

  close(): void {
    this.#client.disconnect();
  }
}

function clientFor(config: RedisConfig): Redis | Cluster {
  const timeoutMs = config.get(`${SECTION}.timeout`) * 1000;
  const tls = tlsOptions(config);
  const node = {
    username: config.get(`${SECTION}.username`) || undefined,
    password: config.get(`${SECTION}.password`) || undefined,
    connectTimeout: timeoutMs,
    // A server that has died without closing its sockets would otherwise be waited on for ever.
    socketTimeout: timeoutMs,
    commandTimeout: 2 * timeoutMs,
    maxRetriesPerRequest: 0,
    autoResendUnfulfilledCommands: false,
  };
  // Commands fail while the server is away. Kept for later, they would fill memory and could undo an eviction.
  const noQueue = { lazyConnect: true, enableOfflineQueue: false };

  const nodes = addressesIn(config, 'cluster_nodes');
  if (nodes.length > 0) {
    return new Cluster(nodes, {
      ...noQueue,
      redisOptions: { ...node, tls },
      clusterRetryStrategy: retryDelay,
      // A silent node sends no redirection, so the others are asked who has taken its place.
      slotsRefreshInterval: timeoutMs,
      slotsRefreshTimeout: timeoutMs,
      // Certificates are checked against the nodes' names, which the default would replace with their addresses.
      dnsLookup: (host, done) => done(null, host),
    });
  }

  const single = {
    ...node,
    ...noQueue,
    db: config.get(`${SECTION}.database`),
    retryStrategy: retryDelay,
    // After a failover the old primary is a replica, and a new connection finds the new one behind the same name.
    reconnectOnError: ({ message }: Error) => message.startsWith('READONLY'),
  };
  const sentinels = addressesIn(config, 'sentinels');
  if (sentinels.length === 0) {
    const host = config.get(`${SECTION}.host`);
    const servername = isIP(host) ? undefined : host;
    return new Redis({ ...single, host, port: config.get(`${SECTION}.port`), tls: tls && { ...tls, servername } });
  }
  return new Redis({
    ...single,
    sentinels,
    name: config.get(`${SECTION}.sentinel_master`),
    sentinelUsername: config.get(`${SECTION}.sentinel_username`) || undefined,
    sentinelPassword: config.get(`${SECTION}.sentinel_password`) || undefined,
    sentinelCommandTimeout: timeoutMs,
    sentinelRetryStrategy: retryDelay,
    failoverDetector: true,
    tls,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
  });
}

function tlsOptions(config: RedisConfig): ConnectionOptions | undefined {
  if (!config.get(`${SECTION}.ssl`)) return undefined;
  const read = (name: 'ssl_ca_file' | 'ssl_certificate_file' | 'ssl_key_file') => {
    const path = config.get(`${SECTION}.${name}`);
    try {
      return path ? readFileSync(path) : undefined;
    } catch (cause) {
      throw new CasabaError('BAD_CONFIG', `${SECTION}.${name} cannot be read (${systemCodeOf(cause)}).`, { cause });
    }
  };
  const cert = read('ssl_certificate_file');
  const passphrase = config.get(`${SECTION}.ssl_key_password`);
  const options = { ca: read('ssl_ca_file'), cert, key: read('ssl_key_file') ?? cert, passphrase };
  try {
    createSecureContext(options);
  } catch (cause) {
    const message = `${SECTION}.ssl_certificate_file and its key cannot be used: ${messageOf(cause)}`;
    throw new CasabaError('BAD_CONFIG', message, { cause });
  }
  return options;
}
