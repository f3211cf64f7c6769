// A real OpenID provider on loopback, with a login form of its own, because the stock one loads fonts from the web.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { exportJWK, generateKeyPair } from 'jose';
import Provider from 'oidc-provider';
import { afterAll } from 'vitest';

const GROUPS = { ada: ['staff'], bo: ['students'] };
const CLIENT = { client_id: 'casaba', client_secret: 'the secret of the client' };
const FORM = '<form method="post"><label>Name <input name="name"></label><button>Sign in</button></form>';

const running = [];
const stop = (server) => server.close().closeAllConnections();
afterAll(() => running.forEach(stop));

/** It answers once `register` has been told the URL of the server that will use it. */
export async function startProvider() {
  const server = createServer().listen(0, '127.0.0.1');
  running.push(server);
  await once(server, 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  const key = await exportJWK((await generateKeyPair('RS256', { extractable: true })).privateKey);

  function register(siteUrl) {
    const provider = new Provider(url, {
      clients: [{ ...CLIENT, redirect_uris: [`${siteUrl}/access/callback`] }],
      jwks: { keys: [key] },
      cookies: { keys: ['a key for cookies'] },
      claims: { openid: ['sub'], groups: ['groups'] },
      pkce: { required: () => true },
      features: { devInteractions: { enabled: false } },
      ttl: { Interaction: 600, Session: 600, Grant: 600, AccessToken: 600, IdToken: 600 },
      findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub, groups: GROUPS[sub] }) }),
    });
    const answer = provider.callback();
    server.on('request', (request, reply) =>
      request.url.startsWith('/interaction/') ? interact(provider, request, reply) : answer(request, reply),
    );
  }

  const settings = {
    'access.oidc.issuer': url,
    'access.oidc.client_id': CLIENT.client_id,
    'access.oidc.client_secret': CLIENT.client_secret,
    'access.oidc.scope': 'groups',
  };
  return { url, settings, register, stop: () => stop(server) };
}

async function interact(provider, request, reply) {
  if (request.method === 'GET') return reply.setHeader('content-type', 'text/html').end(FORM);
  const accountId = new URLSearchParams(Buffer.concat(await request.toArray()).toString()).get('name');
  const grant = new provider.Grant({ accountId, clientId: CLIENT.client_id });
  grant.addOIDCScope('openid groups');
  return provider.interactionFinished(request, reply, {
    login: { accountId },
    consent: { grantId: await grant.save() },
  });
}
