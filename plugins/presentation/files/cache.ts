// Keeps what has been parsed from the files beside the images, within a bound, until each file changes.
import { LRUCache } from 'lru-cache';
import { hasCode, type PluginContext } from '../../../src/plugin.js';
import { getOrCreate, SingleFlight } from '../../../src/plugin-unstable.js';
import type { PresentationKeys } from '../keys.js';
import type { Parsed } from './jobs.js';

export type Context = PluginContext<PresentationKeys>;

/** The memory that an entry takes besides its value. */
const ENTRY_BYTES = 300;

interface Entry {
  readonly version: string;
  readonly outcome?: Parsed<unknown>;
}

const caches = new WeakMap<object, { entries: LRUCache<string, Entry>; reading: SingleFlight<Entry> }>();

function cacheOf({ config }: Context) {
  const maxSize = config.get('endpoint.presentation.text_cache_size') || 1;
  const create = () => ({ entries: new LRUCache<string, Entry>({ maxSize }), reading: new SingleFlight<Entry>() });
  return getOrCreate(caches, config, create);
}

interface Parsing<T> {
  readonly key: string;
  readonly version: string;
  read(): Promise<Parsed<T>>;
  bytesOf?(value: T): number;
  /** Called once for each version of the file that cannot be parsed. */
  onProblem?(problem: string): void;
}

/** Parses each version of a file once. A failure that is no fault of the file is thrown, and is not cached. */
export async function cached<T>(context: Context, parsing: Parsing<T>): Promise<Parsed<T>> {
  const { key, version } = parsing;
  const { entries, reading } = cacheOf(context);
  let entry = entries.get(key);
  if (entry?.version !== version) {
    entry = await reading.run(`${key}\0${version}`, async () => {
      const outcome = await parsing.read().catch((error) => {
        if (!hasCode(error, 'SOURCE_TOO_LARGE', 'SOURCE_CORRUPT', 'SOURCE_UNSUPPORTED', 'BAD_CONFIG')) throw error;
        return { problem: error.message };
      });
      if ('problem' in outcome) parsing.onProblem?.(outcome.problem);
      const size = ENTRY_BYTES + ('value' in outcome ? Math.ceil(parsing.bytesOf?.(outcome.value) ?? 0) : 0);
      entries.set(key, { version, outcome }, { size });
      return { version, outcome };
    });
  }
  return entry.outcome as Parsed<T>;
}

/** Sets a flag, such as "this book has been read", in the parsed files' cache, so it expires about when they do. */
export function mark(context: Context, fact: string): void {
  cacheOf(context).entries.set(`mark ${fact}`, { version: '' }, { size: ENTRY_BYTES });
}

export const isMarked = (context: Context, fact: string): boolean => cacheOf(context).entries.has(`mark ${fact}`);
