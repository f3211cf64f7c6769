import { isDeepStrictEqual } from 'node:util';
import { isRecord } from '../../config/value.js';

export type InfoDocument = Readonly<Record<string, unknown>>;

/** The members of info.json that list a server's features. Viewers adapt to them, and every product's differ. */
const OFFER =
  /^(@context|profile|protocol|tiles|sizes|tile_(width|height)|scale_factors|formats|qualities|preferredFormats|extra(Formats|Qualities|Features)|max(Width|Height|Area))$/;
/** The members that Casaba adds to info.json, which the old server may lack. */
const ADDED = /^(pageCount|page_count)$/;
const MAX_SHOWN = 60;

export function parseInfo(text: string): InfoDocument | undefined {
  try {
    const parsed: unknown = JSON.parse(text);
    return isRecord(parsed) ? parsed : undefined;
  } catch {
    return undefined;
  }
}

/** What differs between two info.json documents: sentences about the image, and the names of what the server offers. */
export function infoDifferences(before: InfoDocument, after: InfoDocument): { facts: string[]; offer: string[] } {
  const names = [...new Set([...Object.keys(before), ...Object.keys(after)])].filter(
    (name) => !isDeepStrictEqual(comparable(before, name), comparable(after, name)),
  );
  const facts = names
    .filter((name) => !OFFER.test(name) && !(ADDED.test(name) && before[name] === undefined))
    .map((name) => `${name} was ${shown(before[name])}, and is now ${shown(after[name])}.`);
  return { facts, offer: names.filter((name) => OFFER.test(name)) };
}

/** Gives a member's value, but only the identifier of an id, since the two servers may state different addresses. */
function comparable(info: InfoDocument, name: string): unknown {
  const value = info[name];
  if (!/^@?id$/.test(name) || typeof value !== 'string') return value;
  const escaped = /\?IIIF=(.*)/i.exec(value)?.[1] ?? value.split('/').at(-1)!;
  return escaped.replace(/%([0-7][\da-f])/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
}

function shown(value: unknown): string {
  const text = JSON.stringify(value) ?? 'absent';
  return text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN)}…` : text;
}

/** The widths of a thumbnail and of a full view. A site that restricts by size usually allows only the thumbnail. */
const WIDTHS = [200, 1500];
const TILE_SIDE = 512;

/** The image requests that a viewer would make, as paths after the identifier. They use `info` if it is given. */
export function imageRequestsFor(info: InfoDocument | undefined, quality: string): string[] {
  const ending = `0/${quality}.jpg`;
  const [width, height] = [Number(info?.width), Number(info?.height)];
  if (!(width > 0 && height > 0)) return [`full/${WIDTHS[0]},/${ending}`];
  // Sizes that info.json lists are preferred, because some sites serve no others.
  const listed = (Array.isArray(info!.sizes) ? info!.sizes : []).map((size) => Number(size?.width));
  const views = WIDTHS.map(
    (wanted) => Math.max(0, ...listed.filter((one) => one <= wanted)) || Math.min(wanted, width),
  );
  const side = Number(Array.isArray(info!.tiles) && info!.tiles[0]?.width);
  const step = side > 0 && side <= 4 * TILE_SIDE ? side : TILE_SIDE;
  const tileAt = (x: number, y: number) => {
    const [left, top] = [x - (x % step), y - (y % step)];
    const across = Math.min(step, width - left);
    return `${left},${top},${across},${Math.min(step, height - top)}/${across},/${ending}`;
  };
  const tiles = [tileAt(Math.floor(width / 2), Math.floor(height / 2)), tileAt(width - 1, height - 1)];
  return [...new Set([...views.map((view) => `full/${view},/${ending}`), ...tiles])];
}
