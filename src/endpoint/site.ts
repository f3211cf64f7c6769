import type { Config } from '../config/config.js';
import type { Control } from '../service/control/control.js';
import type { Service } from '../service/service.js';

export interface RequestLog {
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
}

/** What the endpoints of one process share. */
export interface Site {
  readonly config: Config;
  readonly log: RequestLog;
  readonly service: Service;
  /** Reaches every process of the server. */
  readonly control: Control;
  /** Whether an address is a proxy whose headers are believed. */
  readonly trusts: (address: string) => boolean;
  /** The image endpoints' paths, longest first, and what a proxy shows instead. */
  readonly publicPaths: () => readonly { readonly own: string; readonly shown: string | undefined }[];
  /** The server is stopping, so connections are not kept open. */
  draining: boolean;
}
