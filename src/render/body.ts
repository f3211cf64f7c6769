import type { Readable } from 'node:stream';

/** A reply that is too large to hold in memory while a client reads it. Its owner calls `open` or `close`, once. */
export interface StreamedBody {
  readonly length: number;
  /** Reads the body, and releases it when the stream closes. */
  open(): Readable;
  /** Releases the body without reading it. After `open` it does nothing. */
  close(): void;
  /** Another reference to the same bytes, for another reader. */
  share(): StreamedBody;
}

export type Body = Buffer | StreamedBody;

/** A body whose bytes can be read again at any time, so that nothing has to be held for it. */
export function rereadable(length: number, read: () => Readable): StreamedBody {
  const body = { length, open: read, close() {}, share: () => body };
  return body;
}

export function closeBody(body: Body | undefined): void {
  if (body && !Buffer.isBuffer(body)) body.close();
}
