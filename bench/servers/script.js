import { fileURLToPath } from 'node:url';
import { freePort, HOST, start, waitUntilUp } from '../lib/processes.js';

/** Starts a server that is a script in this folder. The script is given the host, the port and a file to serve. */
export async function startScript(name, script, file) {
  const port = await freePort();
  const handle = start(process.execPath, [fileURLToPath(new URL(script, import.meta.url)), HOST, String(port), file]);
  const url = `http://${HOST}:${port}`;
  await waitUntilUp(handle, `${url}/health`);
  return { name, url, pids: [handle.pid], stop: handle.stop };
}
