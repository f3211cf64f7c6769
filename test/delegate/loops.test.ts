import { expect, test } from 'vitest';
import { folderOf } from '../service/support.js';
import { patternImage } from '../support/pixels.js';
import { startServer } from '../support/server.js';
import { classWith, failureOf, hostAt, hostWith, writeFiles } from './scripts.js';

const QUICK = { 'delegate.busy_timeout': 0.05 };

test.each([
  ['while', 'authorize() { while (true); }'],
  ['a labelled for', 'authorize() { outer: for (;;) continue outer; }'],
  ['a loop after an await', 'async authorize() { await new Promise((go) => setTimeout(go, 1)); do {} while (true); }'],
  ['a loop of promises', 'async authorize() { while (true) await null; }'],
  ['a loop of ticks', 'async authorize() { while (true) await new Promise(process.nextTick); }'],
  ['a loop that catches errors', 'authorize() { for (;;) try { for (;;); } catch {} }'],
  ['an async function that calls itself', 'async authorize() { await null; return this.authorize(); }'],
  ['an endless generator', 'authorize() { for (const _ of (function* () { for (;;) yield; })()); }'],
  ['a constructor', 'set context(given) { while (given); } authorize() { return true; }'],
])('%s is stopped, and the log is told where', async (_, members) => {
  const { request } = await hostWith(members, QUICK);
  const error = await failureOf(() => request().authorize());
  expect([error.status, error.message]).toEqual([504, "The delegate's authorize method took too long."]);
  expect(error.cause.message).toMatch(/delegates.ts:2: this loop/);
});

test('a loop in an imported file is stopped too', async () => {
  const script = `import { spin } from './spin.js';\n${classWith('redactions() { return spin(); }')}`;
  const { request } = await hostAt(
    writeFiles({ 'd.ts': script, 'spin.js': 'export const spin = () => { for (;;); };' }),
    QUICK,
  );
  expect((await failureOf(() => request().redactions())).cause.message).toContain('spin.js:1');
});

test('a loop that waits, and so lets other requests run, may take longer', async () => {
  const waits =
    'async authorize() { for (let n = 0; n < 30; n++) await new Promise((go) => setTimeout(go, 5)); return true; }';
  expect(await (await hostWith(waits, QUICK)).request().authorize()).toEqual({ kind: 'allow' });
});

test('a server in one process goes on serving other images', async () => {
  const folder = await folderOf({ 'a.png': patternImage(20, 20).png().toBuffer() });
  const script = classWith("authorizeBeforeAccess() { while (this.context.identifier === 'loop'); return true; }");
  const server = await startServer(folder, { ...QUICK, 'delegate.pathname': writeFiles({ 'd.ts': script }) });
  const replies = await Promise.all(
    ['loop', 'a.png', 'loop', 'a.png'].map((id) => server.get(`/iiif/3/${id}/info.json`)),
  );
  expect(replies.map(({ status }) => status)).toEqual([504, 200, 504, 200]);
  await expect.poll(() => server.logged.join()).toMatch(/authorizeBeforeAccess method took too long.*d.ts:2/);
});
