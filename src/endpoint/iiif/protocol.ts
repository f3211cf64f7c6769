import { send } from '../http/send.js';
import { CORS } from '../images/cors.js';
import type { ImageCall } from '../images/image-call.js';
import type { Protocol, ProtocolTarget } from '../images/protocol.js';
import { answerImage } from './image.js';
import { answerInfo } from './info.js';
import type { Version } from './parameters.js';

const STATUSES: Record<Version, Protocol<ImageCall>['statuses']> = {
  1: { BAD_FORMAT: 415, OVER_SIZE_LIMIT: 403, UPSCALING_UNSUPPORTED: 403 },
  2: { OVER_SIZE_LIMIT: 404, UPSCALING_UNSUPPORTED: 404 },
  3: {},
};

const INFO_TAIL = '/info.json';
/** An identifier, and a tail of four parts. */
const IMAGE_PATH = /^(.*?)(\/([^/]*)\/([^/]*)\/([^/]*)\/([^/]*))$/s;
/** Where identifiers may hold slashes, this tells an image request, even a faulty one, from a long identifier. */
const IMAGE_TAIL = /\/(default|color|gr[ae]y|bitonal|native)(\.\w+)?$|^\/(full|square|pct:[^/]*|[^/]*,[^/]*,[^/]*)\//;

export function iiif(version: Version): Protocol<ImageCall> {
  const [image, info, base] = [`iiif${version}.image`, `iiif${version}.info`, `iiif${version}.base`];
  const match = (path: string, unencodedSlashes: boolean): ProtocolTarget<ImageCall> | undefined => {
    const isIdentifier = (text: string) => unencodedSlashes || !text.includes('/');
    if (path.endsWith(INFO_TAIL)) {
      const id = path.slice(0, -INFO_TAIL.length);
      if (isIdentifier(id)) return { id, tail: INFO_TAIL, resource: info, answer: (call) => answerInfo(call, version) };
    }
    const parts = IMAGE_PATH.exec(path);
    const [id = '', tail = ''] = [parts?.[1], parts?.[2]];
    if (parts && (unencodedSlashes ? IMAGE_TAIL.test(tail) : isIdentifier(id))) {
      return { id, tail, resource: image, answer: (call) => answerImage(call, version, parts.slice(3)) };
    }
    return path && isIdentifier(path) ? { id: path, tail: '', resource: base, answer: redirectToInfo } : undefined;
  };
  const maxUrlLength = version === 1 ? 1024 : undefined;
  return { name: `iiif.${version}`, statuses: STATUSES[version], maxUrlLength, match };
}

async function redirectToInfo(call: ImageCall): Promise<void> {
  await call.parse();
  send(call.exchange, 303, { ...CORS, location: `${await call.publicUrl()}/info.json`, 'cache-control': 'no-cache' });
}
