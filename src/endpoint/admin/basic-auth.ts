import { hash, timingSafeEqual } from 'node:crypto';
import { CasabaError } from '../../support/errors.js';
import type { Exchange } from '../http/exchange.js';

const CHALLENGE = { 'www-authenticate': 'Basic realm="Casaba API Realm", charset="UTF-8"' };

/** Refuses all but the admin API's user. */
export function requireAdmin({ headers, site: { config } }: Exchange): void {
  const [username, secret] = [config.get('endpoint.api.username'), config.get('endpoint.api.secret')];
  const given = Buffer.from(/^Basic +(\S+)$/i.exec(headers.authorization ?? '')?.[1] ?? '', 'base64');
  // Digests have one length, so the comparison does not show the secret's.
  const matches = timingSafeEqual(hash('sha256', given, 'buffer'), hash('sha256', `${username}:${secret}`, 'buffer'));
  if (!matches || !username || !secret) {
    throw new CasabaError('UNAUTHORIZED', "This needs the admin API's username and secret.", { headers: CHALLENGE });
  }
}
