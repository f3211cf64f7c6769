import { once } from 'node:events';
import type { Server as HttpServer } from 'node:http';
import { createSecureServer, type Http2SecureServer, type Http2Session } from 'node:http2';
import { type AddressInfo, isIPv6, type Socket } from 'node:net';
import type { SecureContextOptions } from 'node:tls';
import type { Config } from '../config/config.js';
import type { Router } from '../endpoint/http/router.js';
import { CasabaError, messageOf, systemCodeOf } from '../support/errors.js';

/** The time allowed for a request's headers and body to arrive, and for a TLS handshake. */
const RECEIVE_MS = 30_000;

const REASONS: Readonly<Record<string, string>> = {
  EADDRINUSE: 'another program is listening there',
  EACCES: 'this user may not use that port',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'there is no such host',
};

/** The sockets of one process: plain HTTP, and HTTPS with HTTP/2. */
export class Listeners {
  readonly #servers = new Map<'http' | 'https', HttpServer | Http2SecureServer>();
  readonly #sockets = new Set<Socket>();
  readonly #sessions = new Set<Http2Session>();

  constructor(
    router: Router,
    private readonly config: Config,
    tls: SecureContextOptions | undefined,
  ) {
    if (config.get('server.http.enabled')) this.#servers.set('http', router.app.server);
    if (tls) this.#servers.set('https', this.#secureServer(router, tls));
    const keepAliveTimeout = 1000 * config.get('server.http.idle_timeout');
    for (const server of this.#servers.values()) {
      const limits = { headersTimeout: RECEIVE_MS, requestTimeout: RECEIVE_MS, connectionsCheckingInterval: 5000 };
      Object.assign(server, { ...limits, keepAliveTimeout });
      server.on('connection', (socket: Socket) => this.#admit(socket));
    }
  }

  /** Returns the base URLs, that of plain HTTP first. An `exclusive` port is not shared with the other workers. */
  async listen({ exclusive = false } = {}): Promise<string[]> {
    const urls: string[] = [];
    const backlog = this.config.get('server.http.accept_queue_limit') || 1024;
    for (const [scheme, server] of this.#servers) {
      const [host, port] = [this.config.get(`server.${scheme}.host`), this.config.get(`server.${scheme}.port`)];
      await once(server.listen({ host, port, backlog, exclusive }), 'listening').catch((cause) => {
        const reason = REASONS[systemCodeOf(cause) ?? ''] ?? messageOf(cause);
        throw new CasabaError('BAD_CONFIG', `Cannot listen on ${host}:${port}: ${reason}.`, { cause });
      });
      urls.push(`${scheme}://${isIPv6(host) ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`);
    }
    return urls;
  }

  /** Takes no more connections, and gives running requests until the shutdown timeout. */
  async close(): Promise<void> {
    const servers = [...this.#servers.values()];
    const deadline = Date.now() + 1000 * this.config.get('server.shutdown_timeout');
    const closed = servers.map((server) => new Promise((resolve) => server.close(resolve)));
    const sweep = () => {
      for (const server of servers) (server as Partial<HttpServer>).closeIdleConnections?.();
      for (const session of this.#sessions) session.close();
      for (const socket of this.#sockets) {
        // Browsers open connections in advance, and one that has sent nothing does not count as idle.
        if (socket.bytesRead === 0 || Date.now() >= deadline) socket.destroy();
      }
    };
    const timer = setInterval(sweep, 100);
    await Promise.all(closed);
    clearInterval(timer);
  }

  #admit(socket: Socket): void {
    if (this.#sockets.size >= this.config.get('server.max_connections')) return void socket.destroy();
    this.#sockets.add(socket);
    socket.once('close', () => this.#sockets.delete(socket));
  }

  #secureServer(router: Router, tls: SecureContextOptions): Http2SecureServer {
    const options = { ...tls, allowHTTP1: true, handshakeTimeout: RECEIVE_MS, settings: { maxConcurrentStreams: 128 } };
    // Tiles that wait to be sent count against a session's memory, and past it new streams are refused.
    const server = createSecureServer({ ...options, maxSessionMemory: 64 });
    server.on('request', router.route);
    server.on('session', (session) => {
      this.#sessions.add(session);
      session.once('close', () => this.#sessions.delete(session));
      session.setTimeout(1000 * this.config.get('server.http.idle_timeout'), () => session.close());
    });
    return server;
  }
}
