import type { CacheKey } from '../../cache/cache.js';
import type { Identifier } from '../../image/index.js';
import { digest } from '../../support/digest.js';
import type { SourceRecord } from './source-image.js';

/** The version of the JSON in an info cache's entries. */
const FORMAT_VERSION = 1;

export function infoKey(identifier: Identifier, objectKey: string): CacheKey {
  return { kind: 'info', identifier, name: `${digest(objectKey)}.json` };
}

export function serializeRecord({ stat, info, signature, readBy, checkedAt }: SourceRecord): Buffer {
  return Buffer.from(JSON.stringify({ version: FORMAT_VERSION, stat, info, signature, readBy, checkedAt }));
}

/** Undefined for anything but a record of a known version. */
export function parseRecord(stored: Buffer | undefined): SourceRecord | undefined {
  try {
    const record = stored && JSON.parse(stored.toString());
    return record?.version === FORMAT_VERSION && record.info.pages.length > 0 ? record : undefined;
  } catch {
    return undefined;
  }
}
