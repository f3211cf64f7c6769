// A client of IIIF Authorization Flow 2.0: a bar above the image, by which a reader accepts terms, logs in and logs out.
import { textOf } from './books.js';
import { $, element } from './dom.js';

/** A frame that is blocked never answers. */
const FRAME_TIMEOUT_MS = 5000;
/** Nothing tells a page that a window has closed, so it has to look. */
const POLL_MS = 200;

/** By the URL of their service, until they expire. */
const tokens = new Map();
let messages = 0;

const ofType = (holder, type) => [holder?.service ?? []].flat().filter((service) => service.type === type);
const tokenServiceOf = (door) => ofType(door, 'AuthAccessTokenService2')[0];

/** Resolves to the rows of the bar for an image with this info.json. An open image has none. */
export async function accessRows(info) {
  const [probe] = ofType(info, 'AuthProbeService2');
  if (!probe) return [];
  const doors = ofType(probe, 'AuthAccessService2');
  // The image is shown, or its refusal is, whether or not the probe can be reached.
  const { result, entered } = await tryDoors(probe, doors).catch(() => ({}));
  if (result?.status === 200) return logoutRows(entered);
  const tier = result?.substitute ? [element('p', {}, `${textOf(result.heading)}.`)] : [];
  return [...tier, ...doors.map(doorRow)];
}

export function showAccess(rows) {
  $('access').replaceChildren(...rows);
  $('access').hidden = rows.length === 0;
}

/** The probe's `result`, and the door that the reader has `entered` by, if any. */
async function tryDoors(probe, doors) {
  const ask = async (token) =>
    (await fetch(probe.id, { headers: token ? { authorization: `Bearer ${token}` } : {} })).json();
  let refused;
  for (const door of doors) {
    const token = await tokenFor(door);
    const result = token && (await ask(token));
    if (result?.status === 200) return { result, entered: door };
    tokens.delete(tokenServiceOf(door).id);
    refused = result || refused;
  }
  return { result: refused ?? (await ask()) };
}

async function tokenFor(door) {
  const { id } = tokenServiceOf(door);
  if (!(tokens.get(id)?.until > Date.now())) {
    const { accessToken, expiresIn = 0 } = await askFrame(id);
    tokens.set(id, { accessToken, until: Date.now() + 1000 * expiresIn });
  }
  return tokens.get(id).accessToken;
}

function withOrigin(address, more = {}) {
  const url = new URL(address);
  for (const [name, value] of Object.entries({ ...more, origin: location.origin })) url.searchParams.set(name, value);
  return url;
}

function askFrame(address) {
  const messageId = String(++messages);
  const url = withOrigin(address, { messageId });
  const frame = element('iframe', { hidden: true, src: url });
  return new Promise((resolve) => {
    const finish = (message) => {
      clearTimeout(timer);
      removeEventListener('message', listen);
      frame.remove();
      resolve(message);
    };
    const listen = ({ origin, data }) => origin === url.origin && data?.messageId === messageId && finish(data);
    const timer = setTimeout(finish, FRAME_TIMEOUT_MS, {});
    addEventListener('message', listen);
    document.body.append(frame);
  });
}

function row(heading, note, button) {
  const words = element('p', {}, heading ? element('strong', {}, heading) : '', note);
  return element('div', {}, words, button ? element('button', { type: 'button', ...button }) : '');
}

function doorRow(door) {
  const heading = textOf(door.heading ?? door.label);
  if (door.profile === 'external') return row(heading, textOf(tokenServiceOf(door).errorNote));
  // A kiosk gets a button too, since browsers open no window without a click.
  return row(heading, textOf(door.note), {
    className: 'main',
    textContent: textOf(door.confirmLabel) || 'Continue',
    onclick: () => visit(withOrigin(door.id), (opened) => opened.closed),
  });
}

function logoutRows(door) {
  // The page of a logout stays open, for the reader to read. It is this server's, so its arrival can be seen.
  const hasArrived = (opened) => opened.closed || opened.location.href !== 'about:blank';
  return ofType(door, 'AuthLogoutService2').map(({ id, label }) =>
    row('', 'You have access to this restricted image.', {
      textContent: textOf(label),
      onclick: () => visit(id, hasArrived),
    }),
  );
}

/** Opens a service's window. Afterwards the page is loaded again, since folders and books may now hold other images. */
function visit(url, isDone) {
  const opened = open(url, '_blank');
  const poll = setInterval(() => {
    try {
      if (opened && !isDone(opened)) return;
    } catch {
      // A window that cannot be read has arrived at another origin.
    }
    clearInterval(poll);
    location.reload();
  }, POLL_MS);
}
