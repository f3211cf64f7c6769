import { digest } from '../../support/digest.js';
import type { CasabaError } from '../../support/errors.js';
import { extentOf, originError, rangeHeader, ThrottledError } from '../remote/origin-reply.js';
import type { RemoteObject, RemoteStat } from '../tools.js';
import { discard, type HttpClient, type HttpResponse, headerOf } from './http-client.js';
import { fileNameOf, locationOf } from './urls.js';

export interface HttpResource {
  readonly url: URL;
  /** The request's headers, with lower-case names. They may hold credentials. */
  readonly headers: Readonly<Record<string, string>>;
  readonly sendHead: boolean;
  /** Whether the Authorization header is the visitor's own. Visitors whom the origin admits still share the bytes. */
  readonly personal?: boolean;
}

/** The statuses of a whole object. A caching or transforming proxy answers 203 where the origin answered 200. */
const WHOLE = [200, 203];
/** A Last-Modified this close to the Date header is taken for the present time, which some origins always send. */
const JUST_NOW_MS = 1000;

/** Makes the `RemoteObject` for a URL. `onRefusal` is told the status with which the origin refused a GET. */
export function httpObject(
  client: HttpClient,
  { url, headers, sendHead, personal }: HttpResource,
  onRefusal: (status: number) => void,
): RemoteObject {
  const stat: RemoteObject['stat'] = async (signal) => {
    const response = await client.send({ method: 'HEAD', url, headers, signal });
    discard(response);
    if (WHOLE.includes(response.statusCode)) {
      const found = statOf(response);
      return found.size ? { ...found, acceptsRanges: headerOf(response, 'accept-ranges') === 'bytes' } : undefined;
    }
    const error = errorOf(response);
    if (error instanceof ThrottledError) throw error;
    // Origins that sign or route only GET refuse HEAD in every way, 404 and 500 included, so a GET has to decide.
    return undefined;
  };

  const get: RemoteObject['get'] = async (range, signal) => {
    const response = await client.send({ method: 'GET', url, headers, range: range && rangeHeader(range), signal });
    const status = response.statusCode;
    const found = statOf(response);
    const extent = extentOf(status === 206 ? headerOf(response, 'content-range') : undefined, found.size);
    if (WHOLE.includes(status) || extent.offset !== undefined) return { ...found, ...extent, body: response.body };
    discard(response);
    if (status === 401 || status === 403) onRefusal(status);
    throw errorOf(response);
  };

  const names = {
    location: locationOf(url, personal ? { ...headers, authorization: 'reader' } : headers),
    name: fileNameOf(url),
    origin: url.origin,
    ...(personal && { reader: digest(headers.authorization ?? '') }),
  };
  return { ...names, mayVary: true, get, ...(sendHead && { stat }) };
}

function errorOf(response: HttpResponse): CasabaError {
  return originError(response.statusCode, undefined, { retryAfter: headerOf(response, 'retry-after') });
}

function statOf(response: HttpResponse): RemoteStat {
  const timeOf = (name: string) => Date.parse(headerOf(response, name) ?? '') || undefined;
  const size = Number(headerOf(response, 'content-length'));
  const etag = headerOf(response, 'etag');
  const lastModified = timeOf('last-modified');
  // The present time cannot tell versions apart, as RFC 9110 explains in section 8.8.2.2.
  const isClock = !etag && Math.abs((timeOf('date') ?? Date.now()) - (lastModified ?? 0)) <= JUST_NOW_MS;
  return {
    size: Number.isSafeInteger(size) ? size : undefined,
    etag,
    lastModified: isClock ? undefined : lastModified,
    mediaType: headerOf(response, 'content-type')?.split(';')[0]?.trim().toLowerCase(),
    contentEncoding: headerOf(response, 'content-encoding'),
  };
}
