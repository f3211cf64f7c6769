import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Config } from '../../src/config/config.js';
import { createLogs } from '../../src/log/logs.js';
import { MAX_WAITING } from '../../src/log/queue.js';
import { tempDir } from '../support/files.js';

const until = (check) => vi.waitFor(check, { timeout: 30_000, interval: 10 });
const linesOf = (text) => text.split('\n').slice(0, -1);
const messages = (text) => linesOf(text).map((line) => JSON.parse(line).msg);
const HOSTILE = 'a\nb\r\x1b[2J\x9b\u202e"';
const ENTRY = {
  ...{ requestId: 'r1', clientIp: '10.0.0.1', method: 'GET', url: '/iiif/3/a/info.json', httpVersion: '1.1' },
  ...{ status: 200, bytes: 512, ms: 1.234, route: 'stored-tile', userAgent: 'say "hi"\n' },
};

function start(log = {}, isTTY = false) {
  const out = { text: '' };
  const write = (chunk, _, done) => {
    out.text += chunk;
    done();
  };
  const config = Config.from({ log });
  const logs = createLogs(config, { stdout: Object.assign(new Writable({ write }), { isTTY }) });
  onTestFinished(logs.close);
  return { ...logs, out, config };
}

async function udpServer() {
  const server = createSocket('udp4').bind(0, '127.0.0.1');
  const received = [];
  server.on('message', (message) => received.push(String(message)));
  await once(server, 'listening');
  onTestFinished(() => server.close());
  return { received, settings: { enabled: true, host: '127.0.0.1', port: server.address().port } };
}

test('writes JSON at level info, with no access log, and follows a change of level', async () => {
  const { log, access, close, out, config } = start();
  log.debug('hidden');
  log.child({ requestId: 'r1' }).info(HOSTILE);
  config.update({ 'log.application.level': 'all' });
  log.debug('shown');
  config.update({ 'log.application.level': 'off' });
  log.error('hidden');
  await close();
  expect(access).toBeUndefined();
  expect(messages(out.text)).toEqual([HOSTILE, 'shown']);
  expect(JSON.parse(linesOf(out.text)[0])).toMatchObject({ level: 'info', requestId: 'r1', pid: process.pid });
  expect(linesOf(out.text).join('')).toMatch(/^[ -~]+$/);
});

test('writes readable lines on a terminal, where a message cannot forge one', async () => {
  const settings = { 'application.ConsoleAppender.color': false, 'access.ConsoleAppender.enabled': true };
  const { log, access, close, out } = start(settings, true);
  log.child({ requestId: 'r1' }).warn(HOSTILE);
  access(ENTRY);
  await close();
  expect(linesOf(out.text.replace(/\d\d:\d\d:\d\d/g, 'TIME'))).toEqual([
    'TIME WARN  [r1] a',
    '             | b\\r\\u001b[2J\\u009b\\u202e"',
    'TIME INFO  [r1] 10.0.0.1 GET /iiif/3/a/info.json 200 512 B 1.2 ms stored-tile',
  ]);
});

test('writes each log to its file in its format, making folders', async () => {
  const dir = join(tempDir(), 'logs');
  const file = (name, format) => ({ FileAppender: { enabled: true, format, pathname: join(dir, name) } });
  const read = (name) => linesOf(readFileSync(join(dir, name), 'utf8'));
  const { log, access, close } = start({
    application: file('app', 'logstash'),
    error: file('error', 'text'),
    access: file('access', 'combined'),
  });
  log.info('fine');
  log.error('bad\nnews');
  access(ENTRY);
  await close();
  expect(read('app').map((line) => JSON.parse(line))).toMatchObject([
    { '@version': '1', message: 'fine', level: 'INFO', level_value: 20_000 },
    { '@timestamp': expect.stringMatching(/Z$/), level: 'ERROR' },
  ]);
  expect(read('error')).toEqual([expect.stringMatching(/Z ERROR bad\\nnews$/)]);
  expect(read('access').map((line) => line.replace(/\d\d\/\w{3}\/\d{4}(:\d\d){3}/, 'TIME'))).toEqual([
    '10.0.0.1 - - [TIME +0000] "GET /iiif/3/a/info.json HTTP/1.1" 200 512 "-" "say \\"hi\\"\\n"',
  ]);
});

test('reports a file that cannot be written, catches up, and follows it when it is moved', async () => {
  const blocker = join(tempDir(), 'logs');
  const pathname = join(blocker, 'app.log');
  writeFileSync(blocker, '');
  const { log, out, close } = start({ 'application.FileAppender': { enabled: true, pathname } });
  log.info('first');
  await until(() => expect(out.text).toContain('is failing'));
  rmSync(blocker);
  await until(() => expect(readFileSync(pathname, 'utf8')).toMatch(/first.*works again/s));
  renameSync(pathname, `${pathname}.1`);
  log.info('second');
  await close();
  expect(messages(readFileSync(pathname, 'utf8'))).toEqual(['second']);
  expect(out.text.match(/is failing/g)).toHaveLength(1);
});

test('sends syslog and Logstash datagrams', async () => {
  const [syslog, logstash] = [await udpServer(), await udpServer()];
  const { log, access } = start({
    'application.SyslogAppender': { ...syslog.settings, facility: 'local3' },
    'access.SyslogAppender': { ...syslog.settings, host: 'localhost' },
    'application.LogstashAppender': { ...logstash.settings, protocol: 'UDP' },
  });
  log.warn('a\nb');
  access(ENTRY);
  await until(() => expect([syslog.received.length, logstash.received.length]).toEqual([2, 1]));
  expect(syslog.received.sort()).toEqual([
    expect.stringMatching(/^<134>.*casaba\[\d+\]: 10.0.0.1 - - /),
    expect.stringMatching(/^<156>\w{3} [ \d]\d \d\d:\d\d:\d\d \S+ casaba\[\d+\]: a\\nb$/),
  ]);
  expect(JSON.parse(logstash.received[0]).message).toBe('a\nb');
});

async function tcpServer(onConnection) {
  const server = createServer((socket) => onConnection(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close());
  return { enabled: true, host: '127.0.0.1', port: server.address().port };
}

test('connects to Logstash again after it hangs up', async () => {
  const received = [];
  let closed = 0;
  const settings = await tcpServer((socket) => {
    socket.once('data', (data) => received.push(JSON.parse(data).message) && socket.end());
    socket.on('close', () => closed++);
  });
  const { log } = start({ 'application.LogstashAppender': settings });
  log.info('one');
  await until(() => expect(closed).toBe(1));
  log.info('two');
  await until(() => expect(received).toEqual(['one', 'two']));
});

test('sends nothing in the clear when Logstash should have TLS', async () => {
  const received = [];
  const settings = await tcpServer((socket) => socket.once('data', (data) => received.push(data) && socket.destroy()));
  const { log, out } = start({ 'application.LogstashAppender': { ...settings, ssl: true } });
  log.info('private');
  await until(() => expect(out.text).toContain('is failing'));
  const HANDSHAKE = 22;
  expect([received[0][0], received[0].includes('private')]).toEqual([HANDSHAKE, false]);
});

test('bounds what waits for a stalled destination, and counts what it lost', async () => {
  let text = '';
  const write = (chunk, _, done) => {
    text += chunk;
    done();
  };
  const stdout = new Writable({ write });
  stdout.cork();
  const { log, close } = createLogs(Config.from(), { stdout });
  for (let i = 0; i < 1000; i++) log.info('x'.repeat(5000));
  stdout.uncork();
  await until(() => expect(text).toContain('lost'));
  await close();
  const kept = messages(text).filter((message) => message.startsWith('x'));
  expect(text.length).toBeLessThan(MAX_WAITING + 1000);
  expect(text).toContain(`lost ${1000 - kept.length} lines`);
});

test.each([
  ['is broken', (_chunk, _encoding, done) => done(new Error('EPIPE'))],
  ['never answers', () => {}],
])('closes when standard output %s', async (_, write) => {
  const { log, close } = createLogs(Config.from(), { stdout: new Writable({ write }) });
  log.info('a');
  await expect(close()).resolves.toBeUndefined();
});
