import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';

/** Serves `handler` on a free loopback port, over TLS if given `{ key, cert }`. */
export async function listenOnLoopback(handler, tls) {
  const server = tls ? createTlsServer(tls, handler) : createServer(handler);
  const sockets = new Set();
  let busy = 0;
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  server.on('request', (_, response) => {
    busy++;
    response.on('close', () => busy--);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  return {
    url: `http${tls ? 's' : ''}://127.0.0.1:${port}`,
    port,
    openSockets: () => sockets.size,
    /** Replies that have been neither finished nor hung up on. */
    openReplies: () => busy,
    close() {
      for (const socket of sockets) socket.destroy();
      return new Promise((resolve) => server.close(resolve));
    },
  };
}

/**
 * A web server of objects in memory. Its `options` may be changed while it runs:
 *
 * - `ranges`, `head`, `validators`, `contentLength`: set one to false for an origin that lacks it.
 * - `intercept(request, response)`: runs first, and returns true if it has answered.
 * - `tls`: `{ key, cert }`.
 */
export async function startHttpOrigin(options = {}) {
  const objects = new Map();
  const requests = [];
  const server = await listenOnLoopback((request, response) => {
    requests.push({ method: request.method, url: request.url, headers: request.headers });
    if (options.intercept?.(request, response)) return;
    const object = objects.get(decodeURIComponent(request.url.split('?')[0].slice(1)));
    if (request.method === 'HEAD' && options.head === false) response.writeHead(405).end();
    else if (object) sendObject(object, options, request, response);
    else response.writeHead(404).end('Not found');
  }, options.tls);
  return {
    ...server,
    options,
    requests,
    /** Settings that make HTTPSource read from this origin. */
    sourceSettings: (url = server.url) => ({
      'source.static': 'HTTPSource',
      'source.HTTPSource.BasicLookupStrategy.url_prefix': `${url}/`,
    }),
    put(name, bytes, mediaType = 'application/octet-stream') {
      const etag = `"${createHash('sha1').update(bytes).digest('hex')}"`;
      objects.set(name, { bytes, mediaType, etag, modified: new Date().toUTCString() });
    },
    remove: (name) => void objects.delete(name),
  };
}

function sendObject({ bytes, mediaType, etag, modified }, options, request, response) {
  const { ranges = true, validators = true, contentLength = true } = options;
  const range = ranges && /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? '');
  const start = range ? Number(range[1]) : 0;
  if (range && start >= bytes.length) return response.writeHead(416).end();
  const body = bytes.subarray(start, range?.[2] ? Number(range[2]) + 1 : undefined);
  response.writeHead(range ? 206 : 200, {
    'content-type': mediaType,
    ...(contentLength && { 'content-length': body.length }),
    ...(validators && { etag, 'last-modified': modified }),
    ...(ranges && { 'accept-ranges': 'bytes' }),
    ...(range && { 'content-range': `bytes ${start}-${start + body.length - 1}/${bytes.length}` }),
  });
  response.end(body);
}
