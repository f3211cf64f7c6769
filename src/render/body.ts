import { randomUUID } from 'node:crypto';
import { type FileHandle, mkdir, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';

/** Bytes too many to hold in memory while a client reads them. Open it without delay; several callers may. */
export interface StreamedBody {
  readonly length: number;
  open(): Readable;
}

export type Body = Buffer | StreamedBody;

export type Route = 'unchanged' | 'stored-tile' | 'joined-tiles' | 'scaled-tiles' | 'tile-pixels' | 'general';

export interface Rendered {
  readonly route: Route;
  readonly body: Body;
}

/** How long a spooled file waits for the requests that share it to open it. */
const GRACE_MS = 1000;
const CHUNK = 256 * 1024;

/** Has `write` fill a temporary file, which is unlinked at once and lasts only until its readers are done. */
export async function spool(tempDir: string, write: (path: string) => Promise<unknown>): Promise<StreamedBody> {
  await mkdir(tempDir, { recursive: true });
  const path = join(tempDir, `casaba-output-${process.pid}-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  try {
    await write(path);
    return share(file, (await file.stat()).size);
  } catch (error) {
    await file.close();
    throw error;
  } finally {
    await rm(path, { force: true });
  }
}

function share(file: FileHandle, length: number): StreamedBody {
  let users = 1;
  const release = () => {
    if (--users === 0) file.close().catch(() => {});
  };
  setTimeout(release, GRACE_MS).unref();
  async function* chunks() {
    for (let position = 0; position < length; position += CHUNK) {
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(CHUNK), 0, CHUNK, position);
      yield buffer.subarray(0, bytesRead);
    }
  }
  return {
    length,
    open() {
      users++;
      return Readable.from(chunks(), { objectMode: false }).once('close', release);
    },
  };
}
