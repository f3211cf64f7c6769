import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { Client } from 'undici';

const PAUSE_MS = 25;
export const OPEN_CONNECTION = '/health, open connection';
export const NEW_CONNECTION = '/health, new connection';

/**
 * Asks for /health again and again, on an open connection as a proxy does and on new ones as an orchestrator does. It
 * has a thread of its own, so that a busy load generator does not add to the times. The function returned ends it, and
 * gives the replies.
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

async function askHealth(client, kind) {
  const started = performance.now();
  const isWell = await client
    .request({ method: 'GET', path: '/health' })
    .then(({ statusCode, body }) => body.text().then(() => statusCode === 200))
    .catch(() => false);
  return { kind, outcome: isWell ? 'right' : 'wrong', milliseconds: performance.now() - started };
}

function askAfresh(url) {
  const client = new Client(url);
  return askHealth(client, NEW_CONNECTION).finally(() => client.destroy());
}

if (!isMainThread) {
  let stopped = false;
  parentPort.on('message', () => {
    stopped = true;
  });
  const kept = new Client(workerData);
  await askHealth(kept);
  parentPort.postMessage('ready');
  const pending = [];
  while (!stopped) {
    pending.push(askHealth(kept, OPEN_CONNECTION), askAfresh(workerData));
    await sleep(PAUSE_MS);
  }
  parentPort.postMessage(await Promise.all(pending));
}
