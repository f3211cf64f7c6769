import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { Client } from 'undici';

const PAUSE_MS = 25;

/**
 * Asks for /health again and again, each time on a new connection as an orchestrator does. It has a thread of its own,
 * so the times are the server's and not those of a busy load generator. Gives a function that ends it with the replies.
 */
export async function startHealthProbe(server) {
  const worker = new Worker(new URL(import.meta.url), { workerData: server.url });
  await once(worker, 'message');
  return async () => {
    worker.postMessage('stop');
    const [replies] = await once(worker, 'message');
    await worker.terminate();
    return replies;
  };
}

async function askHealth(url) {
  const client = new Client(url);
  const started = performance.now();
  const isWell = await client
    .request({ method: 'GET', path: '/health' })
    .then(({ statusCode, body }) => body.text().then(() => statusCode === 200))
    .catch(() => false);
  const milliseconds = performance.now() - started;
  await client.destroy();
  return { path: '/health', outcome: isWell ? 'right' : 'wrong', milliseconds };
}

if (!isMainThread) {
  let stopped = false;
  parentPort.on('message', () => {
    stopped = true;
  });
  await askHealth(workerData);
  parentPort.postMessage('ready');
  const pending = [];
  while (!stopped) {
    pending.push(askHealth(workerData));
    await sleep(PAUSE_MS);
  }
  parentPort.postMessage(await Promise.all(pending));
}
