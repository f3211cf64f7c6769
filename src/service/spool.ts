import { type FileHandle, open, rm } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { freeBytesIn } from '../cache/disk.js';
import type { StreamedBody } from '../render/body.js';
import type { ReplySpace, Reservation } from '../scheduler/reply-space.js';
import { CasabaError, isDiskFull } from '../support/errors.js';
import { temporaryPath } from '../support/temporary-files.js';

interface SpoolOptions {
  readonly tempDir: string;
  readonly space: ReplySpace;
  readonly client: string;
}

interface Spooled {
  readonly file: FileHandle;
  readonly reservation: Reservation;
  readonly streams: Set<Readable>;
  holders: number;
}

const CHUNK = 256 * 1024;

/** Has `write` fill a temporary file, which is unlinked at once and lasts until its last holder is done. */
export async function spool(
  { tempDir, space, client }: SpoolOptions,
  expectedBytes: number,
  write: (path: string) => Promise<unknown>,
): Promise<StreamedBody> {
  const path = await temporaryPath(tempDir, 'output');
  const reservation = space.reserve(client, expectedBytes, await freeBytesIn(tempDir));
  let file: FileHandle | undefined;
  try {
    file = await open(path, 'wx+', 0o600);
    await write(path);
    reservation.bytes = (await file.stat()).size;
    return hold({ file, reservation, streams: new Set(), holders: 0 });
  } catch (cause) {
    reservation.release();
    await file?.close();
    if (!isDiskFull(cause)) throw cause;
    const message = 'The disk for large replies is full. Try again shortly.';
    throw new CasabaError('OVERLOADED', message, { cause, retryAfter: 10 });
  } finally {
    await rm(path, { force: true });
  }
}

/** A plugin, or a request that fails after its render, may drop a body without closing it. */
const forgotten = new FinalizationRegistry(release);

function release(spooled: Spooled): void {
  if (--spooled.holders > 0) return;
  spooled.reservation.release();
  spooled.file.close().catch(() => {});
}

function hold(spooled: Spooled): StreamedBody {
  spooled.holders++;
  const body: StreamedBody = {
    length: spooled.reservation.bytes,
    open() {
      if (!forgotten.unregister(body)) spooled.holders++;
      return streamOf(spooled);
    },
    close() {
      if (forgotten.unregister(body)) release(spooled);
    },
    share: () => hold(spooled),
  };
  forgotten.register(body, spooled, body);
  return body;
}

function streamOf(spooled: Spooled): Readable {
  const { streams, reservation } = spooled;
  const stream = Readable.from(chunksOf(spooled), { objectMode: false });
  streams.add(stream);
  reservation.progressAt = performance.now();
  reservation.drop ??= () => {
    for (const each of streams) each.destroy(new CasabaError('CLIENT_GONE', 'Other replies needed the room.'));
  };
  return stream.once('close', () => {
    streams.delete(stream);
    release(spooled);
  });
}

async function* chunksOf({ file, reservation }: Spooled) {
  for (let position = 0; position < reservation.bytes; position += CHUNK) {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(CHUNK), 0, CHUNK, position);
    reservation.progressAt = performance.now();
    yield buffer.subarray(0, bytesRead);
  }
}
