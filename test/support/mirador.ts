// The real Mirador, served from an origin of its own.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';
import { colorOf } from '../plugins/presentation/documents.js';
import { newPage } from './browser.js';

const SCRIPT = new URL('../../node_modules/mirador/dist/mirador.min.js', import.meta.url);

/** A browser page in which Mirador has been asked to open the manifest at `manifestId`. */
export async function openInMirador(manifestId) {
  const settings = JSON.stringify({ id: 'mirador', windows: [{ manifestId }] });
  const html = `<!doctype html><meta charset="utf-8"><div id="mirador"></div>
    <script src="/mirador.js"></script><script>Mirador.viewer(${settings})</script>`;
  const server = createServer(({ url }, reply) => {
    if (url === '/mirador.js') reply.setHeader('content-type', 'text/javascript').end(readFileSync(SCRIPT));
    else reply.setHeader('content-type', 'text/html').end(html);
  }).listen(0, '127.0.0.1');
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const opened = await newPage();
  await opened.page.goto(`http://127.0.0.1:${server.address().port}/`);
  return opened;
}

/** The colour in the middle of the page, as one digit for each of red, green and blue. */
export const middleColor = async (page) => colorOf(await page.screenshot());
