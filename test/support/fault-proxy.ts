import { Agent, request as send } from 'node:http';
import { pipeline } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { listenOnLoopback } from './http-origin.js';

/**
 * Stands in front of a server on loopback, counts what passes, and spoils requests on demand. A fault is an object:
 *
 * - `before()`: awaited first; swap the object here. `delayMs`: a wait.
 * - `status`, with `body` and `headers` if wanted: answered without asking the server.
 * - `path`: asked for instead. `replyHeaders`: set in the server's reply.
 * - `reset`: the connection is cut. `hang`: there is never an answer.
 * - `cutAfter` or `stallAfter`: that many bytes of the body are sent, and then the connection is cut or goes quiet.
 *
 * `inject(...faults)` spoils the next requests, one each; `rule(request)` may give a fault for any other. `delayMs`
 * delays them all.
 */
export async function startFaultProxy(targetUrl, { delayMs = 0 } = {}) {
  const { hostname, port } = new URL(targetUrl);
  const agent = new Agent({ keepAlive: true });
  const queue = [];

  const server = await listenOnLoopback(async (request, response) => {
    const { method, url, headers } = request;
    proxy.requests.push({ method, url, headers });
    const fault = queue.shift() ?? proxy.rule?.(request) ?? {};
    await fault.before?.();
    if (fault.delayMs ?? proxy.delayMs) await sleep(fault.delayMs ?? proxy.delayMs);
    if (fault.reset) request.socket.resetAndDestroy();
    else if (fault.hang || request.socket.destroyed) request.resume();
    else if (fault.status) request.resume().on('end', () => answer(response, fault));
    else {
      // The Host header is kept, as signatures cover it.
      const upstream = send({ hostname, port, method, path: fault.path ?? url, headers, agent }, (reply) => {
        response.writeHead(reply.statusCode, { ...reply.headers, ...fault.replyHeaders });
        const limit = fault.cutAfter ?? fault.stallAfter ?? Number.POSITIVE_INFINITY;
        pipeline(reply, (pieces) => relay(pieces, response, limit, fault), response, ignore);
      });
      request.pipe(upstream.on('error', () => response.destroy()));
      response.on('close', () => response.writableFinished || upstream.destroy());
    }
  });

  async function* relay(pieces, response, limit, fault) {
    let left = limit;
    for await (const piece of pieces) {
      proxy.bytes += Math.min(left, piece.length);
      if (piece.length > left) {
        const closed = new Promise((resolve) => response.on('close', resolve));
        response.write(piece.subarray(0, left), () => 'cutAfter' in fault && response.destroy());
        return await closed;
      }
      left -= piece.length;
      yield piece;
    }
  }

  const proxy = {
    ...server,
    delayMs,
    rule: undefined,
    requests: [],
    /** Of reply bodies. */
    bytes: 0,
    inject: (...faults) => void queue.push(...faults),
    /** Forgets faults and counts. */
    reset() {
      queue.length = 0;
      Object.assign(proxy, { rule: undefined, requests: [], bytes: 0 });
    },
    async close() {
      agent.destroy();
      await server.close();
    },
  };
  return proxy;
}

const answer = (response, { status, headers, body }) => response.writeHead(status, headers).end(body);
const ignore = () => {};
