import { gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished } from 'vitest';
import { sampleLog } from '../../src/cli/compare/access-log.js';
import { linesOf } from '../../src/cli/compare/lines.js';
import { pictureDifference } from '../../src/cli/compare/pictures.js';
import { classWith } from '../delegate/scripts.js';
import { listenOnLoopback } from '../support/http-origin.js';
import { patternImage } from '../support/pixels.js';
import { startServer } from '../support/server.js';
import { workspace } from './run.js';

const NAMES = ['open é/1', 'staff', 'covered', 'credited', 'withdrawn'];
const { run, put, path } = await workspace({
  ...Object.fromEntries(NAMES.map((name) => [`images/${name}.png`, patternImage(640, 400).png()])),
  'old.ts': classWith(`
    authorize() { return this.context.identifier !== 'staff.png' || this.context.cookies.role === 'staff'; }
    redactions() { return this.context.identifier === 'covered.png' ? [{ x: 96, y: 48, width: 32, height: 24, color: 'magenta' }] : []; }
    customizeIiif2InformationResponse(info) { if (this.context.identifier === 'credited.png') info.attribution = 'Us'; }`),
  'new.ts': classWith("authorize() { return this.context.identifier !== 'withdrawn.png'; }"),
});
const old = await startServer(path('images'), {
  'delegate.pathname': path('old.ts'),
  'encoder.JPEGEncoder.quality': 60,
  'endpoint.iiif.min_tile_size': 128,
});
const now = await startServer(path('images'), { 'delegate.pathname': path('new.ts') });
const compare = (...more) => run('compare', old.url, now.url, ...more);

describe('casaba compare', () => {
  it('passes servers that show the same, whatever their encoders and tiles, unless it is strict', async () => {
    const { status, stdout } = await compare('open é/1.png');
    expect([status, stdout]).toEqual([0, expect.stringMatching(/concerns .*tiles.*served 5\. None differed/s)]);
    expect((await compare('open é/1.png', '--strict')).status).toBe(1);
  });

  it('reports each kind of difference, and first what is no longer refused', async () => {
    await put('list.txt', `\ufeff${NAMES.map((name) => `${name}.png`).join('\r\n')}\r\n`);
    const { status, json } = await compare('--list', 'list.txt', '-H', 'Cookie: role=staff', '--json');
    const found = json().differences.filter(({ kind }) => kind !== 'offer');
    expect([status, [...new Set(found.map(({ kind, path }) => `${kind} ${path.split('/')[3]}`))]]).toEqual([
      1,
      ['exposed staff.png', 'lost withdrawn.png', 'picture covered.png', 'info credited.png'],
    ]);
    const exposed = found.filter(({ kind }) => kind === 'exposed');
    expect(exposed).toEqual(Array(5).fill(expect.objectContaining({ withHeaders: false, oldStatus: 403 })));
    expect(found.at(-1).detail).toBe('attribution was "Us", and is now absent.');
  });

  it('repeats the requests of a log', async () => {
    const line = (target) => `192.0.2.1 - - [01/Jan/2026:00:00:00 +0000] "GET ${target} HTTP/1.1" 200 5`;
    const targets = [
      '/iiif/3/staff.png/full/50,/0/gray.png',
      '/status',
      '/iiif/3/covered.png/400,0,99,99/max/90/default.webp',
    ];
    await put('access.log', gzipSync(targets.map(line).join('\n')));
    const { stdout } = await compare('--log', 'access.log');
    expect(stdout).toMatch(/^Refused before, served now \(1\)\n.*gray.png\n.*403.*200.\n\n2 requests.*1 differed/);
  });

  it('follows no redirect, and takes no busy server for one that refuses', async () => {
    const asked = [];
    const other = await listenOnLoopback(({ url }, response) => {
      asked.push(url);
      response.writeHead(url.endsWith('.json') ? 302 : 503, { location: '/login' }).end();
    });
    onTestFinished(other.close);
    const { differences } = (await run('compare', `${other.url}/base/iiif/3`, now.url, 'staff.png', '--json')).json();
    expect([...new Set(differences.map(({ kind }) => kind))]).toEqual(['exposed', 'unanswered']);
    expect(asked).toContain('/base/iiif/3/staff.png/info.json');
    expect(asked).not.toContain('/login');
  });

  it('fails when it has compared nothing', async () => {
    const gone = await listenOnLoopback(() => {});
    await gone.close();
    const outcomes = await Promise.all([
      compare('absent.png'),
      run('compare', gone.url, now.url, 'a'),
      compare('a', '-H', 'secret'),
      compare('--log', 'old.ts'),
    ]);
    expect(outcomes.map(({ status, stdout, stderr }) => `${status} ${stdout}${stderr}`)).toEqual([
      expect.stringMatching(/^1 .*Neither server found anything/s),
      expect.stringMatching(/^1 casaba: The old server.*cannot be reached/),
      expect.stringMatching(/^1 casaba: Header number 1 is not/),
      expect.stringMatching(/^1 casaba: .*holds no request for an image/),
    ]);
  });
});

describe('an access log', () => {
  it('may be in any usual format and encoding', async () => {
    const text = [
      '::1 - - [x] "GET /a/info.json?t=1 HTTP/2.0" 200 5 "https://example.org/z/info.json" "Viewer"',
      '2026-01-01 00:00:00 192.0.2.1 GET /b/info.json t=1 200 5',
      '2026-01-01 00:00:00 192.0.2.1 HEAD /c/full/max/0/default.jpg - 403',
      '{"url":"/d/info.json","status":200}',
      '{"request":"GET /e.dzi HTTP/1.1"}',
      'https://example.org/f/info.json',
      '::1 - - [x] "POST /g/info.json HTTP/1.1" 405 5',
      '{"url":"/h/info.js',
    ].join('\r\n');
    const expected = ['/a/info.json?t=1', '/b/info.json?t=1', '/c/full/max/0/default.jpg', '/d/info.json', '/e.dzi'];
    for (const bytes of [text, Buffer.from(`\ufeff${text}`, 'utf16le'), gzipSync(text)]) {
      await put('any.log', bytes);
      expect((await sampleLog(linesOf(path('any.log')), 99)).sort()).toEqual([...expected, '/f/info.json']);
    }
    await put('any.log', gzipSync(text).subarray(0, 40));
    await expect(sampleLog(linesOf(path('any.log')), 9)).rejects.toThrow('cannot be read');
  });

  it('that is long is sampled from end to end, with its refusals', async () => {
    const lines = Array.from({ length: 5000 }, (_, at) => `"GET /${at}/info.json HTTP/1.1" ${at === 77 ? 403 : 200} 5`);
    const numbers = (await sampleLog([...lines, ...lines], 50)).map((target) => Number(target.split('/')[1]));
    expect([new Set(numbers).size, numbers[0]]).toEqual([50, 77]);
    expect(Math.max(...numbers)).toBeGreaterThan(4000);
    expect(await sampleLog(lines.toReversed(), 50)).toEqual(await sampleLog(lines, 50));
  });
});

it('pictures differ by size, format and look, but not by a pixel of rounding', async () => {
  const base = await patternImage(320, 200).png().toBuffer();
  const against = async (other) => pictureDifference(base, await other.toBuffer(), 5);
  expect(await against(patternImage(320, 200).resize(320, 199, { fit: 'fill' }).png())).toBeUndefined();
  expect(await against(patternImage(320, 200).resize(160).png())).toBe('It was 320x200, and is now 160x100.');
  expect(await against(patternImage(320, 200).jpeg())).toBe('It was PNG, and is now JPEG.');
  expect(await against(patternImage(320, 200).flop().png())).toMatch(/^The pixels differ/);
  expect(await against(patternImage(320, 200).greyscale().toColourspace('b-w').png())).toMatch(/^The pixels differ/);
});
