import { readFile, stat } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { LRUCache } from 'lru-cache';
import sharp from 'sharp';
import { digest } from '../support/digest.js';
import { CasabaError, messageOf } from '../support/errors.js';
import type { Log } from '../support/log.js';
import { SingleFlight } from '../support/single-flight.js';
import type { OverlayStamp } from './stamp.js';

interface OverlayPicture {
  readonly stamp: OverlayStamp;
  /** A digest of the content, so that all replicas agree on the version. */
  readonly version: string;
}

/** The result of reading a picture. `bytes` is absent if the picture still has the previous `validator`. */
type Read = { readonly bytes?: Buffer; readonly validator: string | undefined };
type Entry = OverlayPicture & Pick<Read, 'validator'> & { readonly freshUntil: number };

const MAX_BYTES = 20 * 2 ** 20;
const MAX_PIXELS = 4096 * 4096;
const CACHE_BYTES = 96 * 2 ** 20;
const FETCH_TIMEOUT_MS = 10_000;
const FILE_FRESH_MS = 1000;
const URL_FRESH_MS = 60_000;

/** The picture's server could not answer, which is different from saying that the picture is gone. */
class Unreachable extends Error {}

/** The pictures of image overlays, by path or URL. */
export class Pictures {
  readonly #loading = new SingleFlight<Entry>();
  readonly #entries = new LRUCache<string, Entry>({
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ stamp }, location) => stamp.data.length + location.length + 500,
  });

  constructor(private readonly log: Log) {}

  async current(location: string): Promise<OverlayPicture> {
    const known = this.#entries.get(location);
    if (known && Date.now() < known.freshUntil) return known;
    return this.#loading.run(location, () => this.#load(location, known));
  }

  /** The picture in the given version if that is still cached, or else the current one. */
  async pinned(location: string, version: string | undefined): Promise<OverlayPicture> {
    const known = this.#entries.get(location);
    return known && known.version === version ? known : this.current(location);
  }

  async #load(location: string, known: Entry | undefined): Promise<Entry> {
    const remote = /^https?:/i.test(location);
    let entry: Omit<Entry, 'freshUntil'>;
    try {
      const { bytes, validator } = await (remote ? readUrl : readPath)(location, known?.validator);
      const version = bytes ? digest(bytes) : known!.version;
      entry = { stamp: version === known?.version ? known.stamp : await decode(bytes!), version, validator };
    } catch (error) {
      const reason = `${remote ? withoutSecrets(location) : location}: ${messageOf(error)}`;
      if (!known || !(error instanceof Unreachable)) {
        throw new CasabaError('OVERLAY_FAILED', "The overlay's picture could not be read.", {
          cause: new Error(reason),
        });
      }
      this.log.warn(`The last copy of an overlay's picture stays in use. ${reason}`);
      entry = known;
    }
    const fresh = { ...entry, freshUntil: Date.now() + (remote ? URL_FRESH_MS : FILE_FRESH_MS) };
    this.#entries.set(location, fresh);
    return fresh;
  }
}

const withoutSecrets = (url: string) => url.replace(/[?#].*/s, '').replace(/\/\/[^/]*@/, '//');
const tooLarge = () => new Error(`it is larger than ${MAX_BYTES / 2 ** 20} MB`);

async function readPath(location: string, previous: string | undefined): Promise<Read> {
  const path = /^file:/i.test(location) ? fileURLToPath(location) : location;
  const stats = await stat(path);
  if (!stats.isFile()) throw new Error('it is not a file');
  if (stats.size > MAX_BYTES) throw tooLarge();
  const validator = `${stats.ino}:${stats.size}:${stats.mtimeMs}:${stats.ctimeMs}`;
  return validator === previous ? { validator } : { bytes: await readFile(path), validator };
}

async function readUrl(location: string, previous: string | undefined): Promise<Read> {
  const url = new URL(location);
  const headers = new Headers(previous ? { 'if-none-match': previous } : {});
  if (url.username || url.password) {
    const credentials = decodeURIComponent(`${url.username}:${url.password}`);
    headers.set('authorization', `Basic ${Buffer.from(credentials).toString('base64')}`);
    url.username = url.password = '';
  }
  const response = await fetch(url, { headers, signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) }).catch((error) => {
    throw new Unreachable(messageOf(error.cause ?? error));
  });
  if (response.status === 304 && previous) return { validator: previous };
  if (response.status !== 200 || !response.body) {
    await response.body?.cancel();
    throw new (response.status >= 500 ? Unreachable : Error)(`its server answered ${response.status}`);
  }
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of response.body) {
    length += chunk.length;
    if (length > MAX_BYTES) throw tooLarge();
    chunks.push(chunk);
  }
  return { bytes: Buffer.concat(chunks), validator: response.headers.get('etag') ?? undefined };
}

async function decode(bytes: Buffer): Promise<OverlayStamp> {
  const { data, info } = await sharp(bytes, { limitInputPixels: MAX_PIXELS, autoOrient: true })
    .toColourspace('srgb')
    .ensureAlpha()
    .raw()
    .toBuffer({ resolveWithObject: true });
  return { data, width: info.width, height: info.height };
}
