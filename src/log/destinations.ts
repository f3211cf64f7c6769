import { createSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { appendFile, mkdir } from 'node:fs/promises';
import { connect, isIP, type Socket } from 'node:net';
import { dirname } from 'node:path';
import { connect as connectTls } from 'node:tls';
import { systemCodeOf } from '../support/errors.js';
import { type Destination, joinLines } from './queue.js';

const CONNECT_MS = 10_000;
/** The bytes that one UDP packet can hold, less a margin for headers. */
const MAX_DATAGRAM = 65_000;

function write(stream: NodeJS.WritableStream, text: string): Promise<void> {
  return new Promise((resolve, reject) => stream.write(text, (error) => (error ? reject(error) : resolve())));
}

export function streamDestination(stream: NodeJS.WritableStream): Destination {
  // A closed pipe fails the write, which is reported. Without a listener, its error event would end the process.
  if (!(stream as NodeJS.EventEmitter).listeners('error').includes(ignore)) stream.on('error', ignore);
  // Workers share one pipe, and writes to a pipe are atomic only up to 4096 bytes.
  return { name: 'standard output', batchSize: 3072, pauseMs: 0, send: (lines) => write(stream, joinLines(lines)) };
}

function ignore(): void {}

/**
 * Each batch is one append to a file opened for it. So processes never split each other's lines, and a file that
 * logrotate or another worker has moved is followed with no signal.
 */
export function fileDestination(path: string): Destination {
  return {
    name: path,
    // A batch stays under the 512 KB at which Node splits a write, even at three bytes a character.
    batchSize: 160 * 1024,
    pauseMs: 25,
    async send(lines) {
      const text = joinLines(lines);
      await appendFile(path, text).catch(async (error) => {
        if (systemCodeOf(error) !== 'ENOENT') throw error;
        await mkdir(dirname(path), { recursive: true });
        await appendFile(path, text);
      });
    },
  };
}

/** Sends each line as one datagram. */
export function udpDestination(host: string, port: number): Destination {
  const socket = createSocket(isIP(host) === 6 ? 'udp6' : 'udp4')
    .on('error', ignore)
    .unref();
  let address = { value: host, until: isIP(host) ? Number.POSITIVE_INFINITY : 0 };
  return {
    name: `${host}:${port}`,
    batchSize: 32 * 1024,
    pauseMs: 0,
    async send(lines) {
      // Given a name, the socket would look it up for every line, on the threads that read images.
      if (Date.now() > address.until) {
        address = { value: (await lookup(host, 4)).address, until: Date.now() + 60_000 };
      }
      for (const line of lines) {
        const datagram = Buffer.from(line).subarray(0, MAX_DATAGRAM);
        await new Promise((resolve, reject) => {
          socket.send(datagram, port, address.value, (error) => (error ? reject(error) : resolve(undefined)));
        });
      }
    },
    close: () => void socket.close(),
  };
}

export function tcpDestination(host: string, port: number, tls: boolean): Destination {
  let socket: Socket | undefined;

  async function open(): Promise<Socket> {
    const opened = tls ? connectTls({ host, port, servername: isIP(host) ? undefined : host }) : connect(port, host);
    socket = opened.on('error', ignore).setKeepAlive(true, 30_000).unref().resume();
    try {
      await once(opened, tls ? 'secureConnect' : 'connect', { signal: AbortSignal.timeout(CONNECT_MS) });
      return opened;
    } catch (error) {
      opened.destroy();
      throw error;
    }
  }

  return {
    name: `${host}:${port}`,
    batchSize: 64 * 1024,
    pauseMs: 0,
    send: async (lines) => write(socket?.writable ? socket : await open(), joinLines(lines)),
    close: () => void socket?.destroy(),
  };
}
