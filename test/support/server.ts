import { request } from 'node:http';
import { Writable } from 'node:stream';
import { afterAll } from 'vitest';
import { openServer } from '../../src/app/server.js';

const running = [];
afterAll(() => Promise.all(running.splice(0).map((server) => server.close())));

/** Sends the path and headers exactly as given, follows no redirect, and reads the whole reply. */
export function ask(base, path, { method = 'GET', headers = {}, body = undefined } = {}) {
  const { hostname, port } = new URL(base);
  return new Promise((resolve, reject) => {
    const sent = request({ hostname, port, path, method, headers, agent: false }, (reply) =>
      reply.toArray().then((chunks) => resolve(replyOf(reply, Buffer.concat(chunks))), reject),
    );
    sent.on('error', reject).end(body);
  });
}

function replyOf({ statusCode, headers }, body) {
  return {
    status: statusCode,
    headers,
    body,
    route: /route;desc=([\w-]+)/.exec(headers['server-timing'] ?? '')?.[1],
    text: () => body.toString(),
    json: () => JSON.parse(body.toString()),
  };
}

/** A server on a free loopback port, in this process, that stops when the test file ends. `options` are createServer's. */
export async function startServer(folder, settings = {}, options = {}) {
  const logged = [];
  const stdout = new Writable({
    write(chunk, _encoding, done) {
      logged.push(...chunk.toString().split('\n').filter(Boolean));
      done();
    },
  });
  const server = await openServer({ folder, stdout, settings: { 'server.http.port': 0, ...settings }, ...options });
  running.push(server);
  const urls = await server.listen();
  return { ...server, urls, url: urls[0], logged, get: (path, init) => ask(urls[0], path, init) };
}
