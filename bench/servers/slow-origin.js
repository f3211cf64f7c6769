import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { createServer } from 'node:http';
import { pipeline } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { HOST } from '../lib/processes.js';

/** Serves one image by ranges, answering each request late. `take()` gives what it has been asked since the last call. */
export async function startSlowOrigin(image, delayMs) {
  let totals = { reads: 0, bytes: 0 };
  const server = createServer(async (request, response) => {
    totals.reads++;
    await sleep(delayMs);
    if (request.url !== `/${image.id}`) return response.writeHead(404).end();
    const [range, first = '0', last] = /^bytes=(\d*)-(\d*)$/.exec(request.headers.range) ?? [];
    const start = first ? Number(first) : Math.max(0, image.bytes - Number(last));
    const end = first && last ? Math.min(Number(last), image.bytes - 1) : image.bytes - 1;
    if (start > end) return response.writeHead(416, { 'content-range': `bytes */${image.bytes}` }).end();
    response.writeHead(range ? 206 : 200, {
      'accept-ranges': 'bytes',
      'content-length': end - start + 1,
      etag: '"1"',
      ...(range && { 'content-range': `bytes ${start}-${end}/${image.bytes}` }),
    });
    if (request.method === 'HEAD') return response.end();
    totals.bytes += end - start + 1;
    pipeline(createReadStream(image.path, { start, end }), response, () => {});
  });
  await once(server.listen(0, HOST), 'listening');
  return {
    url: `http://${HOST}:${server.address().port}`,
    take() {
      const taken = totals;
      totals = { reads: 0, bytes: 0 };
      return taken;
    },
    stop: () => server.close().closeAllConnections(),
  };
}
