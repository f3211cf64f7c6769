import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { freePort, HOST, scratchDir, start, waitUntilUp } from '../lib/processes.js';

/** Sends `body` for any request. */
export async function startBareNode(body) {
  const port = await freePort();
  const tile = join(scratchDir(), 'tile.jpg');
  writeFileSync(tile, body);
  const script = fileURLToPath(new URL('bare-node-server.js', import.meta.url));
  const handle = start(process.execPath, [script, HOST, String(port), tile]);
  const url = `http://${HOST}:${port}`;
  await waitUntilUp(handle, url);
  return { name: 'Bare Node.js', url, pids: [handle.pid], stop: handle.stop };
}
