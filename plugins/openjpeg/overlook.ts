// Old software often leaves a header that disagrees with the data. The data wins, and the log says so once.
import { LRUCache } from 'lru-cache';
import type { ByteReader, Log } from '../../src/plugin.js';

/** Notes a harmless fault, worded to follow "although". */
export type Overlook = (fault: string) => void;

export interface Leniency {
  readonly overlook: Overlook;
  /** The file's lists of tile and packet lengths are used if they add up. Without them, more has to be read. */
  readonly trustsLists: boolean;
}

const REMEMBERED_FAULTS = 10_000;

export function overlooker(log: Log): (reader: ByteReader) => Overlook {
  const logged = new LRUCache<string, true>({ max: REMEMBERED_FAULTS });
  return ({ name, version }) =>
    (fault) => {
      const key = JSON.stringify([name, version, fault]);
      if (logged.has(key)) return;
      logged.set(key, true);
      log.warn(`The JPEG 2000 ${name ? `file ${JSON.stringify(name)}` : 'data in a file'} is read, although ${fault}.`);
    };
}
