// Decompresses objects uploaded with a Content-Encoding, which stores send compressed whatever the client accepts.
import { pipeline, type Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib';
import { CasabaError } from '../../support/errors.js';
import type { RemoteStat } from '../tools.js';

const GZIP_FIRST_BYTE = 0x1f;
const DECODERS = { gzip: createGunzip, deflate: createInflate, br: createBrotliDecompress };

type ContentCoding = keyof typeof DECODERS;

/** The object's compression, if any. Other values that upload tools set, such as `aws-chunked`, are ignored. */
export function codingOf({ contentEncoding = '' }: RemoteStat): ContentCoding | undefined {
  const name = /\b(gzip|deflate|br|zstd|compress)\b/.exec(contentEncoding.toLowerCase())?.[1];
  if (name === undefined || name in DECODERS) return name as ContentCoding | undefined;
  throw new CasabaError('ORIGIN_FAILED', `The origin compressed the source image with ${name}, which cannot be read.`);
}

export async function* decoded(
  pieces: AsyncGenerator<Buffer>,
  coding: ContentCoding | undefined,
): AsyncGenerator<Buffer> {
  const first = await pieces.next();
  if (first.done) return;
  async function* all() {
    try {
      yield first.value as Buffer;
      yield* pieces;
    } finally {
      await pieces.return(undefined);
    }
  }
  // A whole bucket is sometimes labelled gzip, though its images were never compressed.
  if (!coding || (coding === 'gzip' && first.value[0] !== GZIP_FIRST_BYTE)) return yield* all();
  try {
    // A failure on either side destroys the decoder, and so is thrown from here.
    yield* pipeline(all, DECODERS[coding]() as Transform, () => {});
  } catch (cause) {
    if (cause instanceof CasabaError) throw cause;
    throw new CasabaError('SOURCE_CORRUPT', `The source image is damaged: its ${coding} coding is broken.`, { cause });
  }
}
