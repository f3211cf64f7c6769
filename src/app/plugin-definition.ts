import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { Guard } from '../auth/guard.js';
import type { Cache, CachePolicy } from '../cache/cache.js';
import type { DecoderDefinition } from '../codec/abstract-decoder.js';
import type { Encoder } from '../codec/encoder.js';
import type { Config } from '../config/config.js';
import type { Keys } from '../config/key.js';
import type { CoreKeys } from '../config/schema.js';
import type { DelegateLanguage } from '../delegate/language.js';
import type { EndpointClient } from '../endpoint/images/endpoint-client.js';
import type { ImageProtocol } from '../endpoint/images/protocol.js';
import type { Format } from '../image/index.js';
import type { Limiter } from '../scheduler/limiter.js';
import type { Source } from '../source/source.js';
import type { SourceTools } from '../source/tools.js';
import type { Log } from '../support/log.js';
import type { BookWriter } from './plugin-books.js';
import type { PluginCommand } from './plugin-command.js';
import type { Monitor, ServerAdmin } from './plugin-monitor.js';

/** The version goes up by one in each release that adds to the plugin API. Plugins written for an earlier one keep working. */
export const PLUGIN_API_VERSION = 4;

export interface PluginContext<K extends Keys = Record<never, never>> {
  readonly config: Config<CoreKeys & K>;
  readonly log: Log;
}

export type SourceContext<K extends Keys = Record<never, never>> = PluginContext<K> & SourceTools;
export type CacheContext<K extends Keys = Record<never, never>> = PluginContext<K> & CachePolicy;

export interface EndpointContext<K extends Keys = Record<never, never>> extends PluginContext<K> {
  clientOf(request: FastifyRequest): EndpointClient;
  readonly admin: ServerAdmin;
}

export interface FaultContext<K extends Keys = Record<never, never>> {
  readonly config: Config<CoreKeys & K>;
  readonly outputFormats: readonly Format[];
}

/**
 * A plugin's default export. Its module is loaded at every start, so it should be light: the functions in it run only
 * when the configuration needs them, and are the place to import an SDK.
 */
export interface Plugin<K extends Keys = Record<never, never>> {
  readonly name: string;
  readonly description: string;
  /** The lowest `PLUGIN_API_VERSION` that has everything the plugin uses. The default is 1. */
  readonly apiVersion?: number;
  readonly keys?: K;
  /** Makers of sources, by the name that `source.static` or a delegate gives. */
  readonly sources?: Readonly<Record<string, (context: SourceContext<K>) => Source | Promise<Source>>>;
  /** Makers of caches, by the name that `cache.server.*.implementation` gives. */
  readonly caches?: Readonly<Record<string, (context: CacheContext<K>) => Cache | Promise<Cache>>>;
  readonly decoders?: readonly DecoderDefinition<K>[];
  readonly encoders?: readonly Encoder<K>[];
  /** Ways of asking about images in URLs, authorised and cached as IIIF is. */
  readonly protocols?: readonly ImageProtocol<K>[];
  /** The delegate methods that the plugin calls, each with its other spellings. */
  readonly hooks?: Readonly<Record<string, readonly string[]>>;
  /** Languages, besides TypeScript and JavaScript, that a delegate may be written in. */
  readonly languages?: readonly DelegateLanguage<K>[];
  /** Loads the book support of `export`, `prepare` and `verify`. The last plugin that has it is used. */
  books?(context: PluginContext<K>): Promise<BookWriter>;
  /** Creates the guard, which decides who may have an image. If it throws, the server does not start. */
  guard?(context: PluginContext<K>): Guard;
  /** Creates the limiter, which refuses clients that ask for too much. `isWorker` says that there are other processes. */
  limiter?(context: PluginContext<K> & { readonly isWorker: boolean }): Limiter;
  /** Creates the monitor, which watches a process's requests. It may return nothing if the settings need none. */
  monitor?(context: PluginContext<K>): Monitor | undefined | Promise<Monitor | undefined>;
  /** Runs in the primary process of `casaba serve` before the workers start, for state that they share. */
  setUpPrimary?(context: PluginContext<K>): void | Promise<void>;
  readonly commands?: readonly PluginCommand<K>[];
  /** Adds routes of any other kind. Neither guards nor the delegate are asked about them. */
  endpoints?(app: FastifyInstance, context: EndpointContext<K>): void | Promise<void>;
  /** A sentence for each setting that cannot work. One stops start-up, or a change of configuration. */
  faults?(context: FaultContext<K>): readonly string[];
  /** A sentence for the start-up log and `casaba plugins`. */
  status?(context: PluginContext<K>): string | Promise<string>;
}

/** Gives a plugin's functions the types of its keys. */
export function definePlugin<K extends Keys = Record<never, never>>(plugin: Plugin<K>): Plugin<K> {
  return plugin;
}
