import { hash } from 'node:crypto';

/** The request in the NCSA and W3C formats, with the status if it comes next. W3C puts a space before the query. */
const REQUEST = /\b(?:GET|HEAD) +([^\s"]+)(?: ([^\s"=]+=[^\s"]*)| -)?(?: HTTP\/[\d.]+)?"?(?: (\d{3})\b)?/;
/** The paths of descriptions and images. Only these are replayed, so that no admin request ever is. */
const IMAGE_PATH = /(\/info\.json|\/(default|native|color|gr[ae]y|bitonal)(\.\w+)?|\.dzi|_files\/\d+\/\d+_\d+\.\w+)$/;
/** IIPImage names the image in the query. */
const IIP_QUERY = /[?&](FIF|IIIF|DeepZoom|Zoomify)=/i;
const REFUSALS = [302, 303, 307, 401, 403];

/**
 * Up to `limit` different requests for images, from all over a log of any length. The same log gives the same ones.
 * Refused requests are rare and matter most, so they get up to half of the places.
 */
export async function sampleLog(lines: AsyncIterable<string>, limit: number): Promise<string[]> {
  const [refused, others] = [new Sample(limit), new Sample(limit)];
  for await (const line of lines) {
    const { target, status } = requestIn(line);
    const path = target?.replace(/^https?:\/\/[^/]*/i, '');
    if (path?.startsWith('/') && (IMAGE_PATH.test(path.split('?', 1)[0]!) || IIP_QUERY.test(path))) {
      (REFUSALS.includes(Number(status)) ? refused : others).add(path);
    }
  }
  const [first, half] = [refused.paths(), Math.ceil(limit / 2)];
  return [...new Set([...first.slice(0, half), ...others.paths(), ...first.slice(half)])].slice(0, limit);
}

/** A line may also be JSON, as Casaba and nginx write it, or only a URL. */
function requestIn(line: string): { readonly target?: string | undefined; readonly status?: unknown } {
  if (line.startsWith('{')) {
    try {
      const { url, request_uri, uri, request, message, status } = JSON.parse(line);
      const target = [url, request_uri, uri].find((field) => typeof field === 'string');
      return { target: target ?? REQUEST.exec(String(request ?? message))?.[1], status };
    } catch {
      // A log that is still being written ends in half a line.
      return {};
    }
  }
  const [, path, query, status] = REQUEST.exec(line) ?? [];
  if (!path) return /\s/.test(line) ? {} : { target: line };
  return { target: query && !path.includes('?') ? `${path}?${query}` : path, status };
}

/** Keeps the paths with the smallest digests, which is a fair sample however often each one recurs. */
class Sample {
  #byDigest = new Map<string, string>();

  constructor(private readonly size: number) {}

  add(path: string): void {
    this.#byDigest.set(hash('sha256', path), path);
    if (this.#byDigest.size > 2 * this.size) this.#byDigest = new Map(this.#smallest());
  }

  paths(): string[] {
    return this.#smallest().map(([, path]) => path);
  }

  #smallest(): [string, string][] {
    return [...this.#byDigest].sort(([a], [b]) => (a < b ? -1 : 1)).slice(0, this.size);
  }
}
