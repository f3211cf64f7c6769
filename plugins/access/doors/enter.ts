// The access services, which give a reader a cookie.
import { COOKIE_PREFIX } from '../grants/cookies.js';
import type { Grant } from '../grants/grant.js';
import { nowInSeconds } from '../grants/seals.js';
import { type Door, wordsOf } from './door.js';
import type { Knock } from './knock.js';
import { sendClosingPage, sendPage } from './pages.js';

/** A reader who uses viewers on more sites than this has to enter again at the earliest of them. */
const MAX_ORIGINS = 5;

export type Entrance = (knock: Knock, door: Door, origin: string) => Promise<unknown>;

/** Turns away a viewer that may not be served, and has the reader confirm one on another host before `entrance` runs. */
export async function receive(knock: Knock, door: Door, version: 1 | 2, entrance: Entrance): Promise<unknown> {
  const { origin, own, request, reply } = knock;
  const { label, text, button } = wordsOf(door, own.host);
  if (!origin || !knock.isWelcome(origin)) {
    const why = origin
      ? `Viewers at ${origin} may not show these images.`
      : 'The viewer did not say which site it is on.';
    return sendPage(reply, origin ? 403 : 400, { title: label, paragraphs: [why] });
  }
  if (request.method === 'POST') {
    if (request.headers.origin === own.origin) return entrance(knock, door, origin);
    return sendPage(reply, 403, { title: label, paragraphs: ['That form was not sent from this site.'] });
  }
  // The click keeps another site from entering in the reader's name, and browsers want one before they send it cookies.
  // Version 1 forbids it for terms, which the viewer has shown, and both versions forbid it for a kiosk.
  const mayAsk = door.pattern === 'login' || (door.pattern === 'clickthrough' && version === 2);
  const isElsewhere = new URL(origin).hostname !== own.hostname;
  // A reader who came by a plain link has seen the terms in no viewer.
  const hasSeenNothing = door.pattern === 'clickthrough' && knock.argument('origin') === undefined;
  if (!(mayAsk && isElsewhere) && !hasSeenNothing) return entrance(knock, door, origin);
  const viewer = isElsewhere ? `The images will be shown in the viewer at ${origin}.` : undefined;
  return sendPage(reply, 200, { title: label, paragraphs: [text, viewer], button });
}

/** The value of a cookie that the viewer at `origin`, and those that `earlier` was for, can have tokens for. */
export async function sealCookie(
  knock: Knock,
  grant: Partial<Grant>,
  origin: string,
  earlier?: Grant,
): Promise<string> {
  const { seals, config } = knock.policy;
  const origins = [...new Set([origin, ...(earlier?.origins ?? [])])].slice(0, MAX_ORIGINS);
  return seals.seal('cookie', { exp: nowInSeconds() + config.get('access.session_seconds'), ...grant, origins });
}

/** For terms and kiosks. Each door has its own cookie, so that going through one does not prolong another. */
export const enter: Entrance = async (knock, door, origin) => {
  const { policy, client, reply, own } = knock;
  if (door.pattern === 'kiosk' && !door.rule.holdsAddress(client.clientIp))
    return sendClosingPage(reply, 403, wordsOf(door, own.host).failure);
  const earlier = (await policy.grants.inCookies(client)).find(({ doors }) => doors?.includes(door.id));
  knock.setCookie(COOKIE_PREFIX + door.id, await sealCookie(knock, { doors: [door.id] }, origin, earlier));
  return sendClosingPage(reply);
};
