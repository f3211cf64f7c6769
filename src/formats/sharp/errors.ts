import { CasabaError, type ErrorCode, messageOf } from '../../support/errors.js';

/** A sentence for each kind of failure, since libvips's own messages hold paths. The first match counts. */
const CAUSES: readonly (readonly [RegExp, ErrorCode, string])[] = [
  [/^timeout: /m, 'TIMEOUT', 'The image took too long to process.'],
  [/too many open files/i, 'OVERLOADED', 'The server has too many files open.'],
  [/input\/output error|stale file handle/i, 'ORIGIN_FAILED', 'The storage that holds the source failed.'],
  [/^Input file is missing/, 'SOURCE_CHANGED', 'The source was removed while it was being read.'],
  [/^Processed image is too large/, 'OVER_SIZE_LIMIT', 'The image is too large for the output format.'],
  // A limit of up to nine digits comes from the file's declared size. libheif's general limit has ten digits.
  [
    /Image size \d+x\d+ exceeds the maximum image size \d{1,9}\b/,
    'SOURCE_UNSUPPORTED',
    'A layered AVIF whose operating point is smaller than its top layer cannot be read.',
  ],
  [
    /pixel limit|channel limit|too large|out of memory|insufficient memory|memory allocation|security limit|maximum supported image/i,
    'SOURCE_TOO_LARGE',
    'The source needs more memory to decode than is allowed.',
  ],
  [
    /premature end|truncated|unexpected end|end of (file|stream)|not enough (image )?data|insufficient data|read error|bad seek/i,
    'SOURCE_CORRUPT',
    'The source is truncated: its image data ends early.',
  ],
  [/\bCRC\b|checksum|incorrect data check/i, 'SOURCE_CORRUPT', 'The source is damaged: its data fails a checksum.'],
  [
    /data precision|unsupported JPEG process|not (implemented|configured|supported)|not been built in|no decod(ing|er) plugin|unsupported (feature|codec|compression|colou?r)/i,
    'SOURCE_UNSUPPORTED',
    'The source uses a compression, bit depth or other feature that cannot be read.',
  ],
  [/unsupported image format/i, 'SOURCE_UNSUPPORTED', 'The source is not an image in a format that can be read.'],
  [/corrupt header/i, 'SOURCE_CORRUPT', 'The source is damaged: its header cannot be read.'],
];

/** The error to give a client for a failure of sharp. The original is kept as its cause, for the log. */
export function sourceErrorFrom(error: unknown): CasabaError {
  if (error instanceof CasabaError) return error;
  const message = messageOf(error);
  const [, code, sentence] = CAUSES.find(([pattern]) => pattern.test(message)) ?? [];
  return new CasabaError(code ?? 'SOURCE_CORRUPT', sentence ?? 'The source is damaged: its pixels cannot be decoded.', {
    cause: error,
  });
}
