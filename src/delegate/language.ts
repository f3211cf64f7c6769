// What a plugin implements to run delegates that are written in another language.
import type { Config } from '../config/config.js';
import type { Keys } from '../config/key.js';
import type { CoreKeys } from '../config/schema.js';
import type { Log } from '../support/log.js';
import type { DelegateContext } from './public.js';

/** Loads and runs scripts in one language. The server chooses, times and checks the hooks, and handles reloading. */
export interface DelegateLanguage<K extends Keys = Record<never, never>> {
  readonly name: string;
  /** Whether the script at `path`, which may not exist, is in this language. */
  matches(path: string): boolean;
  /** Loads a script, and is called again when a file that it read changes. Its errors are shown to the operator. */
  load(path: string, context: LanguageContext<K>): Promise<LoadedScript>;
}

export interface LanguageContext<K extends Keys = Record<never, never>> {
  readonly config: Config<CoreKeys & K>;
  readonly log: Log;
  /** Reads one of the operator's files and watches it. For one load it always gives the same bytes. */
  readFile(path: string): Buffer;
  /** The text of a setting by its name here or in Cantaloupe, including those that only the script knows. */
  setting(name: string): string | undefined;
}

export interface LoadedScript {
  /** All the script's methods. The server picks out the hooks by their names. */
  readonly methods: readonly ScriptMethod[];
  /** Functions that cannot be run as hooks, such as static methods. One that is named like a hook stops start-up. */
  readonly misplaced?: readonly ScriptMethod[];
  /** The strings and names in the script's code, which show whose class names it expects for operations. */
  readonly words?: readonly string[];
  readonly warnings?: readonly string[];
  /** Gives the function that runs one request's hooks, one at a time and all on one instance of the script. */
  forRequest(request: ScriptRequest): HookRunner;
  /** What a hook threw, for the log. By default it is the error's message. */
  explain?(error: unknown): string;
  /** Called when a newer version has loaded or the server stops. Requests that have begun may still run hooks. */
  close?(): void;
}

/** Gives the answer or a promise of it. A hook that edits its argument has to leave the result in that object. */
export type HookRunner = (method: string, argument?: unknown) => unknown;

export interface ScriptMethod {
  readonly name: string;
  /** The source's metadata has to be read before this method runs. */
  readonly wantsMetadata?: boolean;
  /** The method always gives the same answer and does nothing else, as those in a sample script do. */
  readonly isStub?: boolean;
  /** Whether the method is an authorisation hook that is skipped for info.json and other descriptions. */
  readonly imagesOnly?: boolean;
  /** The script itself calls this method, so it may be a helper that only resembles a hook. */
  readonly calledByScript?: boolean;
}

export type ContextField = keyof DelegateContext;

export interface ScriptRequest {
  /** Whether the request names a page. If it does not, `pageNumber` is 1. */
  readonly namesPage: boolean;
  /** A copy of one field of the context. */
  field<Name extends ContextField>(name: Name): DelegateContext[Name];
  /** Call this for every field that a hook used, because that decides whether the reply is private. */
  noteRead(name: ContextField): void;
  /** Once this resolves, `field('metadata')` is complete. */
  loadMetadata(): Promise<void>;
  /** Calls `listener` when the request is over. Returns false if the end cannot be known, as on the command line. */
  onEnd(listener: () => void): boolean;
}
