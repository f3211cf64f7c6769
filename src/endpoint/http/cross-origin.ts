import type { OutgoingHttpHeaders } from 'node:http';
import type { Exchange } from './exchange.js';
import { addVary } from './vary.js';

/**
 * Narrows `Access-Control-Allow-Origin: *` to the requesting origin in two cases: the reply is only for this machine's
 * own pages, or the origin may send a reader's cookies, which browsers do not allow with `*`.
 */
export function chooseOrigin({ site, isLocalOnly, headers: { origin } }: Exchange, reply: OutgoingHttpHeaders): void {
  if (!reply['access-control-allow-origin']) return;
  const credentialed = site.credentialedOrigins();
  if (!isLocalOnly && (credentialed.length === 0 || reply['access-control-allow-origin'] !== '*')) return;
  // A shared cache must not give one site the reply that was chosen for another, so every reply varies.
  addVary(reply, 'Origin');
  if (isLocalOnly) {
    if (origin) reply['access-control-allow-origin'] = origin;
    else delete reply['access-control-allow-origin'];
  } else if (origin && credentialed.includes(origin)) {
    const exposed = Object.keys(reply).filter((name) => !name.startsWith('access-control-'));
    reply['access-control-expose-headers'] = exposed.join(', ');
    reply['access-control-allow-origin'] = origin;
    reply['access-control-allow-credentials'] = 'true';
  }
}
