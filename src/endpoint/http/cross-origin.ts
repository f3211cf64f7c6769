import type { OutgoingHttpHeaders } from 'node:http';
import type { Exchange } from './exchange.js';
import { addVary } from './vary.js';

/**
 * Decides which sites may read a reply that allows all of them with `*`. One that is only for this machine's pages names
 * the local page that asked. A site that may send a reader's cookies is named too, because `*` does not allow cookies.
 */
export function chooseOrigin({ site, isLocalOnly, headers: { origin } }: Exchange, reply: OutgoingHttpHeaders): void {
  const credentialed = site.credentialedOrigins();
  if (!reply['access-control-allow-origin']) return;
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
