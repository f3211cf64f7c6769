import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { inspect } from 'node:util';
import { expect, onTestFinished, vi } from 'vitest';
import azure from '../../plugins/azure/index.js';
import postgres from '../../plugins/postgres/index.js';
import s3 from '../../plugins/s3/index.js';
import { Config } from '../../src/config/config.js';
import { Sources } from '../../src/source/sources.js';
import { tempDir } from '../support/files.js';
import { recordingLog } from '../support/log.js';

export const KB = 1024;

/** The sources of one server, which are closed when the test ends. */
export function sourcesWith(settings) {
  const temp = tempDir();
  const config = Config.from({ temp_pathname: temp, ...settings }, { ...s3.keys, ...azure.keys, ...postgres.keys });
  const log = recordingLog();
  const sources = new Sources({ config, log }, { ...s3.sources, ...azure.sources, ...postgres.sources });
  onTestFinished(() => sources.close());
  /** `answer` is what the delegate's lookup method returns. */
  const locate = async (identifier, answer) =>
    (await sources.get(config.get('source.static'))).locate(identifier, async (method) => {
      server.methods.push(method);
      return answer;
    });
  const server = {
    config,
    log,
    sources,
    locate,
    methods: [],
    open: async (identifier, answer) => (await locate(identifier, answer)).open(),
    text: async (identifier, answer) => (await whole(await server.open(identifier, answer))).toString(),
    tempFiles: () => readdirSync(temp, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile()),
  };
  return server;
}

/** The port of a server that hangs up on everyone, until the test ends. */
export async function brokenServer() {
  const server = createServer((socket) => socket.destroy());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return server.address().port;
}

export const whole = async (reader, range) => Buffer.concat(await reader.stream(range).toArray());

/** The error of a promise that must fail. */
export const failure = (promise) =>
  promise.then(
    () => expect.unreachable('It should have failed.'),
    (error) => error,
  );

export const codeOf = async (promise) => (await failure(promise)).code;

/** `toEqual` takes seconds over large buffers. */
export const expectBytes = (actual, expected) => expect(actual.equals(expected), 'the same bytes').toBe(true);

export const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 10 });

/** All that a log could show of a value. */
export const shown = (value) => inspect(value, { depth: 20, maxStringLength: null });
