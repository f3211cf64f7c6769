import { readdirSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { extname, join, sep } from 'node:path';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { digest } from '../../support/digest.js';
import { PACKAGE_ROOT } from '../../support/package.js';
import { acceptsGzip } from '../http/negotiate.js';
import { checkPreconditions, namesTag } from '../http/preconditions.js';
import type { Handler } from '../http/router.js';
import { send } from '../http/send.js';

export const VIEWER_FOLDER = join(PACKAGE_ROOT, 'assets', 'viewer');

/** The viewer's scripts, styles and icon. Its HTML page is a template, and has a route of its own. */
const OWN_FILES = readdirSync(VIEWER_FOLDER, { recursive: true, encoding: 'utf8' })
  .map((path) => path.replaceAll(sep, '/'))
  .filter((path) => /^[a-z/-]+\.(js|css|svg)$/.test(path));

const OPENSEADRAGON = createRequire(import.meta.url).resolve('openseadragon/build/openseadragon/openseadragon.min.js');

/** The files under /static/, by name. */
export const ASSETS: ReadonlyMap<string, string> = new Map([
  ...OWN_FILES.map((name) => [name, join(VIEWER_FOLDER, name)] as const),
  ['openseadragon.js', OPENSEADRAGON],
]);

const TYPES: Readonly<Record<string, string>> = {
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
};

/** Browsers ask each time whether a file has changed, so an upgrade never mixes old files with new. */
export function assetHandler(path: string): Handler {
  let file: Awaited<ReturnType<typeof load>> | undefined;
  return async (exchange) => {
    file ??= await load(path);
    const headers = { etag: `W/${file.tag}`, 'cache-control': 'no-cache', vary: 'Accept-Encoding' };
    checkPreconditions(exchange.headers, headers.etag);
    if (namesTag(exchange.headers['if-none-match'] ?? '', file.tag)) return send(exchange, 304, headers);
    const typed = { ...headers, 'content-type': `${TYPES[extname(path)]};charset=UTF-8` };
    if (acceptsGzip(exchange)) send(exchange, 200, { ...typed, 'content-encoding': 'gzip' }, file.zipped);
    else send(exchange, 200, typed, file.plain);
  };
}

async function load(path: string) {
  const plain = await readFile(path);
  return { plain, zipped: await promisify(gzip)(plain), tag: `"${digest(plain)}"` };
}
