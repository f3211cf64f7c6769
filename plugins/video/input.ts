// Lets ffmpeg read one source. It is never told a remote source's own address or credentials.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { pipeline } from 'node:stream/promises';
import type { ByteReader } from '../../src/plugin.js';

export interface VideoInput {
  readonly url: string;
  /** The only protocols that ffmpeg may use. */
  readonly protocols: string;
  /** Throws the source's own error if a read of it failed, since ffmpeg takes that for the end of the file. */
  close(): void;
}

/** ffmpeg asks for everything from a place on, and hangs up when it has enough, so the source is read in steps. */
const STEP_BYTES = 512 * 1024;

export async function openInput(reader: ByteReader, signal?: AbortSignal): Promise<VideoInput> {
  if (!reader.path) return serveOnLoopback(reader);
  const lease = await reader.localFile(signal);
  return { url: `file:${lease.path}`, protocols: 'file', close: () => lease.release() };
}

/** A video is too large to download for one frame. This serves its ranges, at a secret path, for one run of ffmpeg. */
async function serveOnLoopback(reader: ByteReader): Promise<VideoInput> {
  const path = `/${randomUUID()}`;
  const { size } = reader;
  let failure: unknown;
  async function* bytesFrom(start: number) {
    for (let at = start; at < size; at += STEP_BYTES) {
      yield await reader.read(at, STEP_BYTES).catch((error) => {
        failure ??= error;
        throw error;
      });
    }
  }
  const server = createServer((request, response) => {
    const start = Number(/^bytes=(\d+)-/.exec(request.headers.range ?? '')?.[1] ?? 0);
    if (request.url !== path) return void response.writeHead(404).end();
    if (start >= size) return void response.writeHead(416).end();
    response.writeHead(206, { 'content-range': `bytes ${start}-${size - 1}/${size}`, 'content-length': size - start });
    // The pipeline fails whenever ffmpeg hangs up, which is no error. A failed read of the source is thrown by `close`.
    pipeline(bytesFrom(start), response).catch(() => {});
  });
  // Without `exclusive`, the workers of a cluster would all share one port.
  await once(server.listen({ host: '127.0.0.1', port: 0, exclusive: true }), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}${path}`,
    protocols: 'http,tcp',
    close() {
      server.close().closeAllConnections();
      if (failure) throw failure;
    },
  };
}
