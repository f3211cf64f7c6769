import { messageOf } from '../../support/errors.js';
import { infoDifferences, parseInfo } from './descriptions.js';
import { pictureDifference } from './pictures.js';
import type { NoReply, ServerClient, ServerReply } from './server-client.js';

/** The kinds of difference, from the gravest, each with its heading. */
export const DIFFERENCE_KINDS = {
  exposed: 'Refused before, served now',
  lost: 'Served before, not now',
  picture: 'The picture differs',
  info: 'info.json differs',
  status: 'Refused or redirected in another way',
  unanswered: 'Not compared',
  offer: 'info.json offers other tiles, sizes, formats or features',
} as const;

export interface Difference {
  readonly kind: keyof typeof DIFFERENCE_KINDS;
  readonly detail: string;
}

export interface ServerAnswer {
  readonly server: ServerClient;
  readonly reply: ServerReply | NoReply;
}

/** The statuses of a server or proxy that is too busy, which say nothing about the request. */
const BUSY = [429, 503, 504];

const isServed = ({ status }: ServerReply) => status >= 200 && status < 300;
const outcome = ({ status, location }: ServerReply) => (location ? `${status} to ${location}` : `${status}`);

export async function findDifferences(
  path: string,
  old: ServerAnswer,
  now: ServerAnswer,
  tolerance: number,
): Promise<Difference[]> {
  for (const { server, reply } of [old, now]) {
    const failure = 'failure' in reply ? reply.failure : BUSY.includes(reply.status) && `status ${reply.status}`;
    if (failure) return [{ kind: 'unanswered', detail: `The ${server.name} server gave no answer (${failure}).` }];
  }
  const [before, after] = [old.reply as ServerReply, now.reply as ServerReply];
  if (!isServed(before) || !isServed(after)) {
    if (outcome(before) === outcome(after)) return [];
    const kind = isServed(after) ? 'exposed' : isServed(before) ? 'lost' : 'status';
    return [{ kind, detail: `It got ${outcome(before)}, and now gets ${outcome(after)}.` }];
  }
  if (before.body.equals(after.body)) return [];
  const file = /[?&](?:IIIF|DeepZoom|Zoomify)=([^&]*)/i.exec(path)?.[1] ?? path.split('?', 1)[0]!;
  if (file.endsWith('.json')) {
    return compareInfo(
      old.server.withoutAddress(before.body.toString()),
      now.server.withoutAddress(after.body.toString()),
    );
  }
  if (file.endsWith('.dzi')) return compareInfo(sizeInDzi(before.body), sizeInDzi(after.body));
  if (file.endsWith('ImageProperties.xml') || (/[?&]OBJ=/i.test(path) && !/&(JTL|CVT)=/i.test(path))) {
    const [was, is] = [before, after].map(({ body }) => JSON.stringify(body.toString().trim()));
    return was === is ? [] : [{ kind: 'info', detail: `The description was ${was}, and is now ${is}.` }];
  }
  return pictureDifference(before.body, after.body, tolerance).then(
    (detail): Difference[] => (detail ? [{ kind: 'picture', detail }] : []),
    (error) => [{ kind: 'unanswered', detail: `A reply cannot be read as a picture (${messageOf(error).trim()}).` }],
  );
}

function compareInfo(oldText: string, newText: string): Difference[] {
  const [before, after] = [parseInfo(oldText), parseInfo(newText)];
  if (!before || !after) return [{ kind: 'info', detail: `The ${before ? 'new' : 'old'} reply is not a JSON object.` }];
  const { facts, offer } = infoDifferences(before, after);
  const differences: Difference[] = [
    { kind: 'info', detail: facts.join(' ') },
    { kind: 'offer', detail: offer.join(', ') },
  ];
  return differences.filter(({ detail }) => detail);
}

/** Converts a Deep Zoom descriptor to JSON with the member names of an info.json. */
function sizeInDzi(body: Buffer): string {
  const attribute = (name: string) => new RegExp(`\\b${name}="(\\d+)"`).exec(body.toString())?.[1];
  return JSON.stringify({ width: attribute('Width'), height: attribute('Height'), tiles: attribute('TileSize') });
}
