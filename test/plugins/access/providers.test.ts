// Logins at a stand-in that behaves as Google, Entra ID, AD FS, Keycloak and Okta are documented to.
import { randomUUID } from 'node:crypto';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { afterAll, beforeEach, describe, expect, it } from 'vitest';
import plugin from '../../../plugins/access/index.js';
import { readSettings } from '../../../plugins/access/settings.js';
import { Config } from '../../../src/config/config.js';
import { delegated } from '../../endpoint/viewer/delegated.js';
import { listenOnLoopback } from '../../support/http-origin.js';
import { cookiesFrom, infoPath, pathOf, SECRET, servicesOf, startSite, tilePath } from './site.js';

const [CLIENT_ID, CLIENT_SECRET] = ['12-ab.apps.example', 'AB-cd_ef.gh~12'];
const { privateKey, publicKey } = await generateKeyPair('ES256');
const seen = { userinfo: 0, way: '' };
let userinfo;
let methods = ['client_secret_post', 'client_secret_basic'];

/** The code that this provider takes is the ID token's claims, as JSON. Its userinfo endpoint refuses unless `userinfo` is set. */
const provider = await listenOnLoopback(async (request, response) => {
  const json = (body, status = 200) =>
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  const { url } = provider;
  if (request.url === '/keys') return json({ keys: [await exportJWK(publicKey)] });
  if (request.url === '/userinfo' && userinfo) return json({ sub: 'ada', ...userinfo });
  if (request.url === '/userinfo') return json({ calls: ++seen.userinfo }, 401);
  if (request.url !== '/token') {
    const paths = {
      authorization_endpoint: 'auth',
      token_endpoint: 'token',
      userinfo_endpoint: 'userinfo',
      jwks_uri: 'keys',
      end_session_endpoint: 'logout',
    };
    const endpoints = Object.fromEntries(Object.entries(paths).map(([name, path]) => [name, `${url}/${path}`]));
    return json({
      issuer: url,
      ...endpoints,
      token_endpoint_auth_methods_supported: methods,
      id_token_signing_alg_values_supported: ['ES256'],
    });
  }
  const form = new URLSearchParams(Buffer.concat(await request.toArray()).toString());
  const basic = request.headers.authorization && atob(request.headers.authorization.slice('Basic '.length));
  seen.way = basic ? 'basic' : 'post';
  if ((basic ?? `${form.get('client_id')}:${form.get('client_secret')}`) !== `${CLIENT_ID}:${CLIENT_SECRET}`)
    return json({ error: 'invalid_client' }, 401);
  const claims = { iss: url, aud: CLIENT_ID, sub: 'ada', ...JSON.parse(form.get('code')) };
  const token = new SignJWT(claims).setProtectedHeader({ alg: 'ES256' }).setIssuedAt().setExpirationTime('1h');
  json({ access_token: 'x', token_type: 'Bearer', id_token: await token.sign(privateKey) });
});
afterAll(provider.close);
beforeEach(() => {
  seen.userinfo = 0;
  userinfo = undefined;
  methods = ['client_secret_post', 'client_secret_basic'];
});

const OIDC = {
  'access.oidc.issuer': provider.url,
  'access.oidc.client_id': CLIENT_ID,
  'access.oidc.client_secret': CLIENT_SECRET,
};
const siteWith = (conditions = {}, settings = {}) =>
  startSite({ ...OIDC, 'access.rules': [{ match: 'members/**', require: 'login', ...conditions }], ...settings });

async function begin(site) {
  const reply = await site.get((await servicesOf(site, 'members/plate.tif')).entry);
  return { cookie: cookiesFrom(reply), asked: new URL(reply.headers.location).searchParams };
}

async function finish(site, { cookie, asked }, claims = {}) {
  const code = JSON.stringify({ nonce: asked.get('nonce'), ...claims });
  const reply = await site.get(`/access/callback?${new URLSearchParams({ code, state: asked.get('state') })}`, {
    headers: { cookie },
  });
  const headers = { cookie: cookiesFrom(reply) };
  return { reply, headers, tile: (await site.get(tilePath('members/plate.tif'), { headers })).status };
}

const logIn = async (site, claims) => finish(site, await begin(site), claims);

describe('the client secret', () => {
  it.each([
    [['client_secret_post', 'client_secret_basic'], 'post'],
    [['private_key_jwt', 'client_secret_basic', 'client_secret_post'], 'basic'],
    [undefined, 'basic'],
  ])('is accepted where the provider lists %j', async (listed, way) => {
    methods = listed;
    expect([(await logIn(await siteWith())).tile, seen.way]).toEqual([200, way]);
  });
});

describe('a rule on the reader', async () => {
  const byDomain = await siteWith({ domains: ['@Example.org'] });
  const byClaims = await siteWith({ claims: { hd: ['example.org', 'example.edu'], 'roles.reader': true } });

  it.each([
    [{ email: 'ada@EXAMPLE.org', email_verified: true }, 200],
    [{ email: 'ada@example.org', email_verified: false }, 403],
    [{ email: 'ada@example.org' }, 403],
    [{ email: 'ada@notexample.org', email_verified: true }, 403],
    [{ email: '"ada@example.org"@other.example', email_verified: true }, 403],
  ])('by domain answers %j with %i', async (claims, status) => {
    expect((await logIn(byDomain, claims)).tile).toBe(status);
  });

  it.each([
    [{}, { email: 'ada@example.org', email_verified: true }, 200],
    [{ email: 'ada@example.org' }, { email: 'ada@example.org', email_verified: true }, 200],
    [{ email: 'ada@example.org' }, { email: 'ada@other.example', email_verified: true }, 403],
    [{ email_verified: true }, { email: 'ada@example.org', email_verified: false }, 403],
  ])('by domain answers the token %j and the userinfo %j with %i', async (claims, more, status) => {
    userinfo = more;
    expect((await logIn(byDomain, claims)).tile).toBe(status);
  });

  it("keeps the token's address as the reader's name when userinfo has none", async () => {
    userinfo = {};
    const site = await siteWith({ claims: { role: 'reader' } }, { 'access.oidc.user_claim': 'email' });
    const { reply } = await logIn(site, { email: 'ada@example.org' });
    expect([reply.status, reply.body.toString().includes('ada@example.org')]).toEqual([403, true]);
  });

  it('by the claim email takes only a verified address', async () => {
    const site = await siteWith({ claims: { email: 'ada@example.org' } });
    const tileWith = async (verified) =>
      (await logIn(site, { email: 'ada@example.org', email_verified: verified })).tile;
    expect([await tileWith(true), await tileWith(false)]).toEqual([200, 403]);
  });

  it('by domain asks for the address', async () => {
    expect((await begin(byDomain)).asked.get('scope')).toBe('openid email');
  });

  it.each([
    [{ hd: 'example.edu', roles: { reader: true } }, 200],
    [{ hd: 'example.edu' }, 403],
    [{ hd: 'other.example', roles: { reader: true } }, 403],
  ])('by claims answers %j with %i', async (claims, status) => {
    expect((await logIn(byClaims, claims)).tile).toBe(status);
  });

  it.each([
    [{}, /anyone can make an account/],
    [{ domains: ['example.org'] }, /^$/],
    [{ domains: ['*'] }, /is not a domain/],
    [{ claims: {} }, /claims must give names and values/],
    [{ require: 'clickthrough', domains: ['example.org'] }, /domains has no effect/],
  ])('of %j at Google is checked at start-up', (conditions, message) => {
    const rules = [{ match: 'members/**', require: 'login', ...conditions }];
    const keys = {
      ...OIDC,
      'access.oidc.issuer': 'https://accounts.google.com',
      'access.secret': SECRET,
      'access.rules': rules,
    };
    expect(readSettings(Config.from(keys, plugin.keys)).faults.join()).toMatch(message);
  });
});

describe('a login', async () => {
  const [anyone, staff] = [await siteWith(), await siteWith({ groups: ['staff'] })];

  it('asks for userinfo only if a rule needs more, and outlives its failure', async () => {
    expect([(await logIn(anyone)).tile, (await logIn(staff, { groups: ['staff'] })).tile, seen.userinfo]).toEqual([
      200, 200, 0,
    ]);
    expect([(await logIn(staff)).reply.status, seen.userinfo]).toEqual([403, 1]);
  });

  it("fails if a delegate could not be told the reader's groups", async () => {
    const site = await siteWith(
      {},
      delegated("authorize() { return !this.context.visitor?.groups.includes('banned'); }"),
    );
    const failed = await logIn(site);
    expect([failed.reply.status, failed.tile]).toEqual([502, 401]);
    expect(site.logged.join()).toContain('The delegate needs the claim groups');
    expect((await logIn(site, { groups: ['staff'] })).tile).toBe(200);
    userinfo = { groups: ['banned'] };
    expect((await logIn(site)).tile).toBe(403);
    userinfo = {};
    expect((await logIn(site)).tile).toBe(200);
  });

  it.each([0, 20, 40, 66, 200])("with %i other groups fits nginx's buffer for headers", async (count) => {
    const { reply, tile } = await logIn(staff, {
      groups: [...Array.from({ length: count }, () => randomUUID()), 'staff'],
    });
    expect(JSON.stringify(reply.headers).length).toBeLessThan(4096);
    expect(tile).toBe(200);
  });

  it('that is refused logs what arrived', async () => {
    await logIn(staff, { groups: ['/staff'] });
    expect(staff.logged.at(-1)).toContain('/staff');
    await logIn(staff, { _claim_names: { groups: 'src1' } });
    expect(staff.logged.at(-1)).toContain('Entra ID left the groups out');
  });

  it('can be finished after a second one was begun', async () => {
    const [first, second] = [await begin(anyone), await begin(anyone)];
    const jar = new Map([first, second].map(({ cookie }) => cookie.split('=')));
    const cookie = [...jar].map((pair) => pair.join('=')).join('; ');
    for (const begun of [first, second]) expect((await finish(anyone, { ...begun, cookie })).tile).toBe(200);
  });

  it("ends at the provider with the provider's own ID token", async () => {
    const { headers } = await logIn(anyone);
    const cookie = cookiesFrom(await anyone.get('/access/logout', { headers }));
    const reply = await anyone.get('/access/logout/institution', { headers: { cookie } });
    const hint = new URL(reply.headers.location).searchParams.get('id_token_hint');
    expect(JSON.parse(Buffer.from(hint.split('.')[1], 'base64url').toString())).toMatchObject({
      sub: 'ada',
      aud: CLIENT_ID,
    });
    expect(reply.headers['set-cookie']).toEqual([expect.stringMatching(/^casaba_id_token=;.*Max-Age=0/)]);
  });
});

describe('viewers', async () => {
  const VIEWER = 'https://viewer.example.org';
  const site = await startSite({
    ...OIDC,
    'access.origins': [VIEWER],
    'access.jwt.issuer': 'site',
    'access.jwt.audience': 'images',
    'access.jwt.secret': SECRET,
    'access.jwt.logs_in': true,
  });

  it.each([
    [2, 600, 200],
    [300, 600, 401],
    [-600, -2, 401],
  ])('with a JWT that holds from %i to %i seconds from now get %i', async (from, to, status) => {
    const now = Math.floor(Date.now() / 1000);
    const token = new SignJWT({ iss: 'site', aud: 'images', sub: 'ada', nbf: now + from, exp: now + to });
    const authorization = `Bearer ${await token.setProtectedHeader({ alg: 'HS256' }).sign(Buffer.from(SECRET))}`;
    expect((await site.get(tilePath('members/plate.tif'), { headers: { authorization } })).status).toBe(status);
  });

  it('find a probe of its own on a substitute', async () => {
    const substitute = pathOf((await site.get(infoPath('staff/plate.tif'))).headers.location);
    const { id, substituteFor } = (await site.get(substitute)).json().service.at(-1);
    const [own, original] = await Promise.all(
      [id, substituteFor].map(async (url) => (await site.get(pathOf(url))).json()),
    );
    expect([own.status, original.status]).toEqual([200, 401]);
    expect(`${pathOf(original.substitute[0].id)}/info.json`).toBe(substitute);
  });

  it.each([
    ['GET', tilePath('open/plate.tif')],
    ['GET', infoPath('members/plate.tif')],
    ['GET', infoPath('staff/plate.tif')],
    ['GET', '/iiif/presentation/3/open/manifest'],
    ['OPTIONS', infoPath('open/plate.tif')],
  ])('may send cookies with %s %s only from a listed site', async (method, path) => {
    const corsFor = async (origin) => {
      const { headers } = await site.get(path, { method, headers: { origin } });
      expect(headers.vary).toContain('Origin');
      return [headers['access-control-allow-origin'], headers['access-control-allow-credentials']];
    };
    expect(await corsFor(VIEWER)).toEqual([VIEWER, 'true']);
    for (const other of [`${VIEWER}.other.example`, 'null']) expect(await corsFor(other)).toEqual(['*', undefined]);
  });
});
