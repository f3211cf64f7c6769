import type { CacheKey } from '../../cache/cache.js';
import { statesDensity } from '../../codec/stretched-pages.js';
import type { Identifier, PageInfo } from '../../image/index.js';
import { isLossyJpeg } from '../../render/redactions.js';
import { digest } from '../../support/digest.js';
import type { SourceRecord } from './source-image.js';

/** The version of the JSON in an info cache's entries. */
const FORMAT_VERSION = 1;

/** The revision that new records carry. `isOutdated` checks only earlier ones. A record without one is at 0. */
const REVISION = 2;

export function infoKey(identifier: Identifier, objectKey: string): CacheKey {
  return { kind: 'info', identifier, name: `${digest(objectKey)}.json` };
}

export function serializeRecord({ stat, info, signature, readBy, checkedAt }: SourceRecord): Buffer {
  return Buffer.from(
    JSON.stringify({ version: FORMAT_VERSION, revision: REVISION, stat, info, signature, readBy, checkedAt }),
  );
}

/** Returns undefined for anything but a record of a known version. */
export function parseRecord(stored: Buffer | undefined): SourceRecord | undefined {
  try {
    const record = stored && JSON.parse(stored.toString());
    return record?.version === FORMAT_VERSION && record.info.pages.length > 0 ? record : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Whether an info of an earlier revision has to be read again. It may have taken a TIFF's preview for a level, and it
 * lacks a page's vertical resolution and a JPEG's subsampling, which decides how far a redaction reaches.
 */
export function isOutdated({ info, revision = 0 }: SourceRecord & { readonly revision?: number }): boolean {
  if (revision >= REVISION) return false;
  const mayHavePreview = ({ levels }: PageInfo) => info.format === 'tif' && levels.length === 2;
  return info.pages.some((page) => mayHavePreview(page) || statesDensity(page) || isLossyJpeg(page));
}
