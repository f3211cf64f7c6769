import { Readable } from 'node:stream';
import type { ByteRange, ByteReader } from '../../source/byte-reader.js';
import type { Rendered } from '../body.js';
import { keepsValues } from '../color-policy.js';
import type { RenderJob } from '../job.js';

const MAX_BUFFERED = 1024 * 1024;

/** Sends the source's own bytes, less their metadata. The caller has found that the operations have no effect. */
export async function unchanged(job: RenderJob, reader: ByteReader): Promise<Rendered | undefined> {
  const file = await job.decoder.unchangedParts();
  if (!file || !keepsValues(file.profile, job)) return undefined;
  const { parts } = file;
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  if (length > MAX_BUFFERED) {
    const open = () => Readable.from(chunksOf(parts, reader), { objectMode: false });
    return { route: 'unchanged', body: { length, open } };
  }
  const pieces = parts.map((part) => (Buffer.isBuffer(part) ? part : reader.read(part.offset, part.length)));
  return { route: 'unchanged', body: Buffer.concat(await Promise.all(pieces)) };
}

async function* chunksOf(parts: readonly (ByteRange | Buffer)[], reader: ByteReader) {
  for (const part of parts) {
    if (Buffer.isBuffer(part)) yield part;
    else yield* reader.stream(part);
  }
}
