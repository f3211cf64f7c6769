import { stringifySetCookie } from 'cookie';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { EndpointClient, Log } from '../../../src/plugin.js';
import { cookiesOf } from '../grants/cookies.js';
import { parseOrigin } from '../keys.js';
import type { Policy } from '../policy.js';

/** One request to the pages and services under access.path. */
export class LoginRequest {
  /** The public URL of access.path, as text and parsed. */
  readonly base: string;
  readonly own: URL;

  constructor(
    readonly policy: Policy,
    readonly log: Log,
    readonly client: EndpointClient,
    readonly raw: FastifyRequest,
    readonly reply: FastifyReply,
  ) {
    this.base = client.publicUrl(policy.config.get('access.path'));
    this.own = new URL(this.base);
  }

  get search(): string {
    return /\?.*/s.exec(this.raw.url)?.[0] ?? '';
  }

  argument(name: string): string | undefined {
    return new URLSearchParams(this.search).get(name) ?? undefined;
  }

  /** The origin of the viewer that sent the reader: this server's if none is given, and undefined if malformed. */
  get origin(): string | undefined {
    return parseOrigin(this.argument('origin') ?? this.own.origin);
  }

  allowsOrigin(origin: string): boolean {
    const listed = this.policy.config.get('access.origins');
    return origin === this.own.origin || listed.length === 0 || listed.includes(origin);
  }

  cookie(name: string): string | undefined {
    return cookiesOf(this.client).find(([one]) => one === name)?.[1];
  }

  /**
   * Sets a cookie, or removes it if `value` is empty. A `path`, which is below access.path, keeps it from being sent
   * with every tile. Without `seconds` it ends with the browser, which matters on a shared computer.
   */
  setCookie(name: string, value: string, { path, seconds }: { path?: string; seconds?: number } = {}): void {
    // A viewer on another site needs SameSite=None, which browsers take only over HTTPS. The cookie is not Partitioned,
    // because the login window is not in the viewer's partition.
    const secure = this.own.protocol === 'https:';
    const scope = { path: path ? this.own.pathname + path : '/', maxAge: value ? seconds : 0 };
    const security = { httpOnly: true, secure, sameSite: secure ? 'none' : 'lax' } as const;
    this.reply.header('set-cookie', stringifySetCookie(name, value, { ...scope, ...security }));
  }
}
