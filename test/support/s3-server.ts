import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const resolveModule = createRequire(import.meta.url).resolve;

/**
 * Runs a server's script in a Node process with a scratch folder, and waits until it prints its URL. The process ends
 * when this one does, however that happens.
 */
export async function startServerProcess(script, { nodeOptions = [], args = [] } = {}) {
  const folder = await mkdtemp(join(tmpdir(), 'casaba-server-'));
  const guarded = `process.stdin.on('end', () => process.exit()).resume(); ${script}`;
  const child = spawn(process.execPath, [...nodeOptions, '-e', guarded, '--', ...args], { cwd: folder });
  const exited = once(child, 'exit');
  let output = '';
  const url = await new Promise((resolve, reject) => {
    const note = (text) => {
      output = (output + text).slice(-4000);
      const match = /listens on (http:\S+)\s/.exec(output);
      if (match) resolve(match[1]);
    };
    child.stdout.on('data', note);
    child.stderr.on('data', note);
    exited.then(() => reject(new Error(`The server did not start: ${output}`)));
  });
  async function close() {
    child.kill('SIGKILL');
    await exited;
    await rm(folder, { recursive: true, force: true });
  }
  return { url, close };
}

// Made to behave as S3 does in two ways: changes are atomic, and an empty object has no range to give.
const S3RVER = `
  const S3rver = require(${JSON.stringify(resolveModule('@20minutes/s3rver'))});
  const server = new S3rver({ address: '127.0.0.1', port: 0, directory: '.', silent: true, vhostBuckets: false,
    allowMismatchedSignatures: true });
  const { store } = server;
  const put = store.putObject.bind(store);
  store.putObject = (object) => store.constructor.prototype.deleteObject.call(store, object.bucket, object.key)
    .catch(() => {}).then(() => put(object));
  let last = Promise.resolve();
  for (const name of ['getObject', 'putObject', 'deleteObject']) {
    const work = store[name].bind(store);
    store[name] = (...args) => (last = last.catch(() => {}).then(() => work(...args)));
  }
  server.middleware.unshift(async (context, next) => {
    await next();
    if (context.status !== 206 || !context.response.get('content-range').endsWith('/0')) return;
    context.status = 416;
    context.body = '<Error><Code>InvalidRange</Code></Error>';
  });
  server.run().then(({ port }) => console.log('listens on http://127.0.0.1:' + port));`;

/** An S3 server on loopback with the buckets `images` and `cache`. It checks the access key, but not signatures. */
export async function startS3Server() {
  // Its paging tokens use DES.
  const server = await startServerProcess(S3RVER, { nodeOptions: ['--openssl-legacy-provider'] });
  const credentials = { accessKeyId: 'S3RVER', secretAccessKey: 'S3RVER' };
  async function call(method, path, init) {
    const response = await fetch(`${server.url}/${path.split('/').map(encodeURIComponent).join('/')}`, {
      method,
      ...init,
    });
    const body = Buffer.from(await response.arrayBuffer());
    if (!response.ok && response.status !== 404) throw new Error(`${method} ${path}: ${body}`);
    return response.ok ? body : undefined;
  }
  const connection = (section, url) => ({
    [`${section}.endpoint`]: url,
    [`${section}.access_key_id`]: credentials.accessKeyId,
    [`${section}.secret_access_key`]: credentials.secretAccessKey,
  });
  for (const bucket of ['images', 'cache']) await call('PUT', bucket);
  return {
    ...server,
    ...credentials,
    /** Each takes the URL of a proxy to go through. */
    sourceSettings: (url = server.url) => ({
      'source.static': 'S3Source',
      ...connection('source.S3Source', url),
      'source.S3Source.BasicLookupStrategy.bucket': 'images',
    }),
    cacheSettings: (url = server.url) => ({ ...connection('cache.S3Cache', url), 'cache.S3Cache.bucket': 'cache' }),
    put: (key, body, mediaType = 'application/octet-stream', bucket = 'images') =>
      call('PUT', `${bucket}/${key}`, { body, headers: { 'content-type': mediaType } }),
    get: (key, bucket = 'images') => call('GET', `${bucket}/${key}`),
    remove: (key, bucket = 'images') => call('DELETE', `${bucket}/${key}`),
  };
}
