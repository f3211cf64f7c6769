// Old software often leaves a header that disagrees with the data. The data wins, and the log says so once.
import { LRUCache } from 'lru-cache';
import type { ByteReader, Log } from '../../src/plugin.js';

/** Logs a harmless fault in a file. `fault` is worded to follow "although". */
export type WarnOfFault = (fault: string) => void;

export interface ParseOptions {
  readonly warn: WarnOfFault;
  /** Whether to use the file's lists of tile and packet lengths, if they add up. Without them, more has to be read. */
  readonly trustsLists: boolean;
}

const REMEMBERED_FAULTS = 10_000;

export function faultWarnings(log: Log): (reader: ByteReader) => WarnOfFault {
  const logged = new LRUCache<string, true>({ max: REMEMBERED_FAULTS });
  return ({ name, version }) =>
    (fault) => {
      const key = JSON.stringify([name, version, fault]);
      if (logged.has(key)) return;
      logged.set(key, true);
      log.warn(`The JPEG 2000 ${name ? `file ${JSON.stringify(name)}` : 'data in a file'} is read, although ${fault}.`);
    };
}
