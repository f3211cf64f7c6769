/** One line of any log, before it is laid out. */
export interface LogRecord {
  readonly level: 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'fatal';
  /** Milliseconds since the epoch. */
  readonly time: number;
  readonly log: 'application' | 'access';
  readonly msg?: string;
  readonly [field: string]: unknown;
}

export interface AccessEntry {
  readonly requestId: string;
  readonly clientIp: string;
  readonly method: string;
  readonly url: string;
  readonly httpVersion: string;
  readonly status: number;
  readonly bytes: number;
  readonly ms: number;
  /** The render route. */
  readonly route?: string;
  readonly referer?: string;
  readonly userAgent?: string;
}
