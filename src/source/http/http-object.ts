import { CasabaError } from '../../support/errors.js';
import { extentOf, originError, rangeHeader } from '../remote/origin-reply.js';
import type { RemoteObject, RemoteStat } from '../tools.js';
import { discard, type HttpClient, type HttpResponse, headerOf } from './http-client.js';
import { fileNameOf, locationOf } from './urls.js';

export interface HttpResource {
  readonly url: URL;
  /** With lower-case names, credentials included. */
  readonly headers: Readonly<Record<string, string>>;
  readonly sendHead: boolean;
}

export function httpObject(client: HttpClient, { url, headers, sendHead }: HttpResource): RemoteObject {
  const stat: RemoteObject['stat'] = async (signal) => {
    const response = await client.send({ method: 'HEAD', url, headers, signal });
    discard(response);
    const status = response.statusCode;
    // Origins that sign or route only GET refuse HEAD in many ways. GET has the last word.
    if ([400, 403, 405, 501].includes(status)) return undefined;
    if (status !== 200) throw originError(status);
    const found = statOf(response);
    return found.size ? { ...found, acceptsRanges: headerOf(response, 'accept-ranges') === 'bytes' } : undefined;
  };

  const get: RemoteObject['get'] = async (range, signal) => {
    const response = await client.send({ method: 'GET', url, headers, range: range && rangeHeader(range), signal });
    const found = statOf(response);
    const extent = extentOf(response.statusCode === 206 ? headerOf(response, 'content-range') : undefined, found.size);
    const error = faultOf(response, extent.offset);
    if (!error) return { ...found, ...extent, body: response.body };
    discard(response);
    throw error;
  };

  return { location: locationOf(url, headers), name: fileNameOf(url), get, ...(sendHead && { stat }) };
}

function faultOf(response: HttpResponse, offset: number | undefined): CasabaError | undefined {
  if (response.statusCode !== 200 && offset === undefined) return originError(response.statusCode);
  if (!/gzip|deflate|br|zstd|compress/i.test(headerOf(response, 'content-encoding') ?? '')) return undefined;
  return new CasabaError('ORIGIN_FAILED', 'The origin compressed the source image although it was asked not to.');
}

function statOf(response: HttpResponse): RemoteStat {
  const size = Number(headerOf(response, 'content-length'));
  return {
    size: Number.isSafeInteger(size) ? size : undefined,
    etag: headerOf(response, 'etag'),
    lastModified: Date.parse(headerOf(response, 'last-modified') ?? '') || undefined,
    mediaType: headerOf(response, 'content-type')?.split(';')[0]?.trim().toLowerCase(),
  };
}
