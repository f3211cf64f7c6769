import { createServer } from 'node:http';
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { signLink } from '../../../src/index.js';
import { cropRaster } from '../../../src/pixels/raster.js';
import { pattern, psnr, shown } from '../../support/pixels.js';

import {
  addImage,
  BY_HEADER,
  cookiesFrom,
  enter,
  HEIGHT,
  infoPath,
  logIn,
  pathOf,
  postedBy,
  SECRET,
  servicesOf,
  startSite,
  tilePath,
  WIDTH,
} from './site.js';

const OTHER_SECRET = 'another secret that is long enough to pass';
const VIEWER = 'https://viewer.example.org';
const TILE = '0,0,256,256/256,256/0/default.jpg';

addImage('loans/second.tif');
addImage('loans/diary/1.tif');
const site = await startSite({ ...BY_HEADER, 'log.access.ConsoleAppender.enabled': true });

afterEach(() => vi.useRealTimers());
const skipSeconds = (seconds) => vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 1000 * seconds });
const statusOf = async (server, path, headers = {}) => (await server.get(path, { headers })).status;

describe('a signed link', () => {
  const link = async (options = {}) =>
    pathOf(
      await signLink({
        secret: SECRET,
        endpoint: `${site.url}/iiif/3`,
        identifier: 'loans/plate.tif',
        expires: '1h',
        ...options,
      }),
    );
  const tileOf = (path) => path.replace('info.json', TILE);

  it('opens the tiles that a viewer derives from info.json, and stays out of the logs', async () => {
    const path = await link();
    const { id } = (await site.get(path)).json();
    const tile = await site.get(`${pathOf(id)}/${TILE}`);
    expect(
      psnr(await shown(tile.body), cropRaster(pattern(WIDTH, HEIGHT), { x: 0, y: 0, width: 256, height: 256 })),
    ).toBeGreaterThan(30);
    expect(tile.headers['cache-control']).not.toContain('public');
    await expect.poll(() => site.logged.join()).toContain(TILE);
    expect(site.logged.join()).not.toContain(/[\w-]{40,}/.exec(path.split('..')[1])[0]);
  });

  it('is refused once it has expired, although it was accepted before', async () => {
    const path = tileOf(await link({ expires: 30 }));
    expect(await statusOf(site, path)).toBe(200);
    skipSeconds(31);
    expect(await statusOf(site, path)).toBe(403);
  });

  it('is refused with any one character altered', async () => {
    const path = tileOf(await link());
    const [start, end] = [path.indexOf('eyJ'), path.indexOf('loans')];
    const statuses = new Set();
    for (let at = start; at < end - 1; at++) {
      statuses.add(await statusOf(site, path.slice(0, at) + (path[at] === 'A' ? 'B' : 'A') + path.slice(at + 1)));
    }
    expect([...statuses].filter((status) => status !== 403 && status !== 404)).toEqual([]);
  });

  it('opens no other image, no larger scale, and nothing on a server with another secret', async () => {
    expect(await statusOf(site, tileOf(await link()).replace('plate.tif', 'second.tif'))).toBe(403);
    expect(await statusOf(site, tileOf(await link({ secret: OTHER_SECRET })))).toBe(403);
    expect(await statusOf(site, tileOf(await link({ identifier: 'terms/plate.tif' })))).toBe(401);
    const half = await link({ scale: '1:2' });
    expect((await site.get(half)).json().width).toBe(WIDTH / 2);
    expect(await statusOf(site, tileOf(half).replace(';1:2', ''))).not.toBe(200);
  });

  it('to a folder opens its manifest and its pages', async () => {
    const path = await link({ identifier: 'loans/diary/', endpoint: `${site.url}/iiif/presentation/3` });
    const [{ id }] = (await site.get(path)).json().items[0].items[0].items[0].body.service;
    expect(await statusOf(site, `${pathOf(id)}/${TILE}`)).toBe(200);
    expect(await statusOf(site, `${pathOf(id).replace('diary%2F1', 'plate')}/${TILE}`)).toBe(403);
  });
});

describe('a cookie', () => {
  it('ends with its session, and counts for no other purpose', async () => {
    const cookie = await logIn(site, 'ada');
    const value = cookie.split('=')[1];
    expect(await statusOf(site, tilePath('members/plate.tif'), { cookie })).toBe(200);
    expect(await statusOf(site, infoPath('members/plate.tif'), { authorization: `Bearer ${value}` })).toBe(401);
    skipSeconds(8 * 3600 + 1);
    expect(await statusOf(site, tilePath('members/plate.tif'), { cookie })).toBe(401);
  });

  it('holds on other replicas, and while the secret is replaced', async () => {
    const cookie = await logIn(site, 'ada');
    const replica = await startSite();
    const status = () => statusOf(replica, tilePath('members/plate.tif'), { cookie });
    expect(await status()).toBe(200);
    replica.config.update({ 'access.secret': OTHER_SECRET, 'access.other_secrets': [SECRET] });
    expect(await status()).toBe(200);
    replica.config.update({ 'access.other_secrets': [] });
    expect(await status()).toBe(401);
  });

  it('can be sent by a viewer on another site over HTTPS, and is removed at logout', async () => {
    const headers = { 'x-forwarded-proto': 'https' };
    const { entry, logout } = await servicesOf(site, 'terms/plate.tif');
    const entered = await site.get(`${entry}?origin=${VIEWER}`, { headers });
    expect(entered.headers['set-cookie'][0]).toMatch(/HttpOnly; Secure; SameSite=None$/);
    const cookie = cookiesFrom(entered);
    const left = await site.get(logout, { headers: { ...headers, cookie } });
    expect(left.headers['set-cookie']).toContainEqual(expect.stringMatching(`^${cookie.split('=')[0]}=;.*Max-Age=0`));
  });

  it('is not given for a header that no trusted proxy sent', async () => {
    const exposed = await startSite({ ...BY_HEADER, trusted_proxies: ['192.0.2.1'] });
    expect(await logIn(exposed, 'ada')).toBe('');
    expect(await statusOf(site, tilePath('members/plate.tif'), { 'x-user': 'ada' })).toBe(401);
  });
});

describe.each([1, 2])('a token of version %i', async (version) => {
  const { entry, token } = await servicesOf(site, 'terms/plate.tif', version);
  const confirmed = { method: 'POST', headers: { origin: site.url } };
  const cookie = cookiesFrom(await site.get(`${entry}?origin=${VIEWER}`, confirmed));
  const ask = async (origin, messageId = '1') =>
    postedBy(await site.get(`${token}?${new URLSearchParams({ messageId, origin })}`, { headers: { cookie } }));

  it('is posted to the viewer that the reader entered from, and fetches descriptions but no pixels', async () => {
    const { message, origin } = await ask(VIEWER, '</script>');
    expect([origin, message.messageId]).toEqual([VIEWER, '</script>']);
    const bearer = { authorization: `Bearer ${message.accessToken}` };
    expect(await statusOf(site, infoPath('terms/plate.tif'), bearer)).toBe(200);
    expect(await statusOf(site, tilePath('terms/plate.tif'), bearer)).toBe(401);
    expect(await statusOf(site, tilePath('terms/plate.tif'), { cookie: `casaba-x=${message.accessToken}` })).toBe(401);
  });

  it('is not given to a viewer on a third site', async () => {
    const { message } = await ask('https://third.example.org');
    expect([message.accessToken, message.error ?? message.profile]).toEqual([undefined, 'invalidOrigin']);
  });

  it('cannot be had by a form on another site', async () => {
    const reply = await site.get(`${entry}?origin=${VIEWER}`, { method: 'POST', headers: { origin: VIEWER } });
    expect([reply.status, cookiesFrom(reply)]).toEqual([403, '']);
  });
});

describe('the terms', () => {
  it('stay text in their page, and have to be accepted anew when they change', async () => {
    const rule = { match: 'terms/**', require: 'clickthrough', label: '<b>Ours</b>', text: '<script>x</script>' };
    const server = await startSite({ 'access.rules': [rule] });
    const page = (await server.get((await servicesOf(server, 'terms/plate.tif')).entry)).text();
    expect(page).toContain('&#60;b&#62;Ours');
    expect(page).not.toMatch(/<b>|<script>/);
    const cookie = await enter(server, 'terms/plate.tif');
    expect(await statusOf(server, tilePath('terms/plate.tif'), { cookie })).toBe(200);
    server.config.update({ 'access.rules': [{ ...rule, text: 'New terms.' }] });
    expect(await statusOf(server, tilePath('terms/plate.tif'), { cookie })).toBe(401);
  });
});

describe("a JWT of the site's application", async () => {
  const ofSite = { 'access.jwt.issuer': 'catalogue', 'access.jwt.audience': 'images', 'access.jwt.logs_in': true };
  const bySecret = await startSite({ ...ofSite, 'access.jwt.secret': OTHER_SECRET, 'access.jwt.cookie': 'session' });
  const claims = { iss: 'catalogue', aud: 'images', exp: Date.now() / 1000 + 600, images: ['loans/plate.tif'] };
  const signed = (changes = {}, key = Buffer.from(OTHER_SECRET), alg = 'HS256') =>
    new SignJWT({ ...claims, ...changes }).setProtectedHeader({ alg }).sign(key);
  const statusWith = async (server, jwt, identifier = 'loans/plate.tif') =>
    statusOf(server, tilePath(identifier), { authorization: `Bearer ${await jwt}` });

  it('opens the images that it names, or logs its subject in', async () => {
    expect(await statusWith(bySecret, signed())).toBe(200);
    const cookie = `session=${await signed({ images: undefined, sub: 'ada', groups: ['staff'] })}`;
    expect(await statusOf(bySecret, tilePath('staff/plate.tif'), { cookie })).toBe(200);
  });

  it.each([
    ['another issuer', () => signed({ iss: 'other' })],
    ['another audience', () => signed({ aud: 'other' })],
    ['an expiry in the past', () => signed({ exp: 1 })],
    ['no expiry', () => signed({ exp: undefined })],
    ['another image', () => signed({ images: ['loans/second.tif'] })],
    ['another key', () => signed({}, Buffer.from(SECRET))],
    ['no signature', () => new UnsecuredJWT(claims).encode()],
  ])('is refused with %s', async (_, make) => {
    expect(await statusWith(bySecret, make())).toBe(403);
  });

  it('is checked against published keys', async () => {
    const [ours, theirs] = await Promise.all([generateKeyPair('ES256'), generateKeyPair('ES256')]);
    const keys = JSON.stringify({ keys: [await exportJWK(ours.publicKey)] });
    const publisher = createServer((_request, reply) => reply.end(keys));
    await new Promise((listening) => publisher.listen(0, '127.0.0.1', listening));
    onTestFinished(() => void publisher.close());
    const server = await startSite({
      ...ofSite,
      'access.jwt.jwks_uri': `http://127.0.0.1:${publisher.address().port}`,
    });
    expect(await statusWith(server, signed({}, ours.privateKey, 'ES256'))).toBe(200);
    expect(await statusWith(server, signed({}, theirs.privateKey, 'ES256'))).toBe(403);
    expect(await statusWith(server, signed({}, Buffer.from(keys)))).toBe(403);
  });
});
