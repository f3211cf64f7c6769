import { readdirSync } from 'node:fs';
import { afterAll, expect, test, vi } from 'vitest';
import { expectPicture, pictureIn } from '../service/support.js';
import { patternImage } from '../support/pixels.js';
import { freePort } from '../support/ports.js';
import { ask } from '../support/server.js';
import { start, workspace } from './run.js';

/** Reads files that start with "TRAP": it kills its process or stops its event loop, as the file says. */
const PLUGIN = `import { writeFileSync } from 'node:fs';
import { AbstractDecoder } from ${JSON.stringify(new URL('../../dist/src/plugin.js', import.meta.url).pathname)};
import { temporaryPath } from ${JSON.stringify(new URL('../../dist/src/support/temporary-files.js', import.meta.url).pathname)};
const size = { width: 8, height: 8 };
class Trap extends AbstractDecoder {
  async readInfo() {
    const page = { size, levels: [{ size, shrink: 1 }], orientation: 1, colorSpace: 'gray', alpha: false, bitsPerSample: 8 };
    return { format: 'trap', pages: [page] };
  }
  async decode() {
    const text = String(await this.reader.read(0, 9));
    if (text === 'TRAP kill') {
      writeFileSync(await temporaryPath('temp', 'output'), 'half a picture');
      process.kill(process.pid, 'SIGKILL');
    }
    if (text === 'TRAP hang') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
    const pixels = { ...size, channels: 1, data: Buffer.alloc(64, 200) };
    return { pixels, level: { size, shrink: 1 }, area: { x: 0, y: 0, ...size } };
  }
}
const format = { key: 'trap', name: 'Trap', extensions: ['trap'], mediaTypes: ['image/x-trap'], alpha: false, maxSide: 8 };
const matches = (head) => head.toString().startsWith('TRAP');
export default { name: 'trap', decoders: [{ name: 'Trap', format, matches, load: () => ({ create: (reader) => new Trap(reader) }) }] };`;

const eventually = (check) => vi.waitFor(check, { timeout: 50_000, interval: 100 });
const running = [];
afterAll(() => Promise.all(running.map(({ child, ended }) => child.kill() && ended)));

async function serve() {
  const files = await workspace({
    'images/good.png': patternImage(40, 30).png(),
    'images/kill.trap': 'TRAP kill',
    'images/hang.trap': 'TRAP hang',
    'trap.mjs': PLUGIN,
    'config.yml': 'server.workers: 1\nplugins: [./trap.mjs]\ntemp_pathname: temp\n',
  });
  const port = await freePort();
  const run = start(files.root, ['serve', '--config', 'config.yml', '--port', String(port), 'images']);
  running.push(run);
  const get = (name, size = 'max') => ask(`http://127.0.0.1:${port}`, `/iiif/3/${name}/full/${size}/0/default.png`);
  const isUp = () => eventually(async () => expectPicture(await get('good.png'), patternImage(40, 30)));
  await isUp();
  return { ...files, ...run, get, isUp };
}

test.concurrent('a source that kills two workers is refused by name until it changes, and leaves no file', async () => {
  const server = await serve();
  for (const size of ['max', '4,']) {
    await expect(server.get('kill.trap', size)).rejects.toThrow(/hang up|ECONNRESET/);
    await server.isUp();
  }
  expect((await server.get('kill.trap')).text()).toMatch(/^500.*"kill.trap" has ended a process of the server twice/s);
  expect(readdirSync(server.path('temp'))).toEqual([]);
  await server.put('images/kill.trap', 'TRAP mended');
  await eventually(async () => expect((await pictureIn(await server.get('kill.trap'))).data[0]).toBe(200));
});

test.concurrent('a worker whose event loop has stopped is replaced', { timeout: 90_000 }, async () => {
  const server = await serve();
  await expect(server.get('hang.trap')).rejects.toThrow(/hang up|ECONNRESET/);
  await server.isUp();
  server.child.kill();
  const { stdout, stderr } = await server.ended;
  expect(stdout + stderr).toMatch(/has not answered for 20 seconds/);
});
