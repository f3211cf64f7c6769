import { open } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { CasabaError, messageOf, quote, systemCodeOf } from '../../support/errors.js';
import { streamDecoder } from '../../support/text.js';

/** No identifier or line of a log is longer, so a file with such a line is something else. */
const MAX_LINE = 1024 * 1024;

/** The lines of a file that are not blank, trimmed. It may be in gzip, UTF-8 or UTF-16, and `-` is standard input. */
export async function* linesOf(file: string): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let rest = '';
  try {
    for await (const chunk of await unzipped(file === '-' ? process.stdin : (await open(file)).createReadStream())) {
      decoder ??= streamDecoder(chunk);
      const lines = (rest + decoder.decode(chunk, { stream: true })).split(/[\r\n]/);
      rest = lines.pop()!;
      if (rest.length > MAX_LINE || lines.some((line) => /^[^\0]+\0[^\0]/.test(line))) throw new Error('not text');
      yield* lines.map((line) => line.trim()).filter(Boolean);
    }
  } catch (error) {
    const cause = systemCodeOf(error) === 'ENOENT' ? 'no such file' : messageOf(error);
    throw new CasabaError('BAD_REQUEST', `${quote(file)} cannot be read: ${cause}.`);
  }
  if (rest.trim()) yield rest.trim();
}

async function unzipped(stream: Readable): Promise<AsyncIterable<Buffer>> {
  const chunks = stream[Symbol.asyncIterator]();
  const { value: first } = await chunks.next();
  async function* whole() {
    if (first) yield first;
    yield* { [Symbol.asyncIterator]: () => chunks };
  }
  const isGzip = first?.[0] === 0x1f && first[1] === 0x8b;
  // `pipeline` passes an error in either stream on to the reader of the gunzip stream, so its callback is empty.
  return isGzip ? pipeline(Readable.from(whole()), createGunzip(), () => {}) : whole();
}
