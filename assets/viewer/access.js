// A client of IIIF Authorization Flow 2.0: a bar above the image, by which a reader accepts terms, logs in and logs out.
// It keeps no token and asks again for each page, because a session can end at any time, in this tab or in another.
import { $, element } from './dom.js';
import { servicesOf, textOf } from './iiif/manifests.js';
import { fetchJson, pathOf, settle } from './iiif/request.js';

/** How long to wait for a token service, since a frame that the browser blocks never answers. */
const FRAME_TIMEOUT_MS = 10_000;
/** How often to look whether a service's window has closed, since no event says so. */
const POLL_MS = 200;

let messageCount = 0;
/** Whether the reader had access the last time that each set of access services was checked. */
const lastAnswers = new Map();
let changeCount = 0;

/** A number that goes up whenever the reader is found to have gained or lost access. */
export const accessChanges = () => changeCount;

const tokenServiceOf = (service) => servicesOf(service, 'AuthAccessTokenService2')[0];

/** Resolves to the rows of the bar for the images with these descriptions. An open image needs no row. */
export async function accessRows(descriptions) {
  const probes = descriptions.flatMap((info) => servicesOf(info, 'AuthProbeService2'));
  const answers = await Promise.all(probes.map(askProbe));
  const refused = answers.filter(({ result }) => result?.status !== 200);
  if (refused.length === 0) return distinct(answers.flatMap(({ logouts }) => logouts)).map(logoutRow);
  const reduced = refused.find(({ result }) => result?.substitute);
  const heading = reduced ? [element('p', {}, `${textOf(reduced.result.heading)}.`)] : [];
  return [...heading, ...distinct(refused.flatMap(({ services }) => services)).map(loginRow)];
}

export function showAccess(rows) {
  $('access').replaceChildren(...rows);
  $('access').hidden = rows.length === 0;
}

/** Facing pages usually have the same services, which the bar shows once. */
const distinct = (services) => [...new Map(services.map((one) => [one.id ?? tokenServiceOf(one).id, one])).values()];

/** The probe is on the viewer's own server, so it gets the same cookies as the tiles do and needs no token. */
async function askProbe(probe) {
  const services = servicesOf(probe, 'AuthAccessService2');
  // A reduced image has a probe of its own, but the reader wants to know about the full one.
  const url = pathOf(probe.substituteFor ?? probe.id);
  const { value: result } = await settle(fetchJson(url, { cache: 'no-store' }));
  if (result) noteAnswer(services, result.status === 200);
  const used = result?.status === 200 ? await serviceInUse(services) : undefined;
  return { result, services, logouts: servicesOf(used, 'AuthLogoutService2') };
}

function noteAnswer(services, hasAccess) {
  const key = services.map((service) => tokenServiceOf(service).id).join();
  if (lastAnswers.get(key) === !hasAccess) changeCount++;
  lastAnswers.set(key, hasAccess);
}

/** Which of an image's access services has let the reader in. That is the one whose token service gives a token. */
async function serviceInUse(services) {
  if (services.length === 1) return services[0];
  for (const service of services) {
    if ((await askFrame(tokenServiceOf(service).id)).accessToken) return service;
  }
}

function withOrigin(address, more = {}) {
  const url = new URL(address);
  for (const [name, value] of Object.entries({ ...more, origin: location.origin })) url.searchParams.set(name, value);
  return url;
}

function askFrame(address) {
  const messageId = String(++messageCount);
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

function loginRow(service) {
  const heading = textOf(service.heading ?? service.label);
  if (service.profile === 'external') return row(heading, textOf(tokenServiceOf(service).errorNote));
  // A kiosk gets a button too, since browsers open no window without a click.
  return row(heading, textOf(service.note), {
    className: 'main',
    textContent: textOf(service.confirmLabel) || 'Continue',
    onclick: ({ target }) => openService(withOrigin(service.id), target, (opened) => opened.closed),
  });
}

function logoutRow({ id, label }) {
  // The page of a logout stays open for the reader to read, so the viewer waits only until it has loaded.
  const hasLoaded = (opened) => opened.closed || opened.location.href !== 'about:blank';
  return row('', 'You have access to this restricted image.', {
    textContent: textOf(label),
    onclick: ({ target }) => openService(id, target, hasLoaded),
  });
}

/** Opens a service's window. Afterwards the page is loaded again, since folders and books may now hold other images. */
function openService(url, button, isDone) {
  const opened = open(url, '_blank');
  if (!opened) return offerLink(url, button);
  const poll = setInterval(() => {
    try {
      if (!isDone(opened)) return;
    } catch {
      // A window that cannot be read has arrived at another origin.
    }
    clearInterval(poll);
    location.reload();
  }, POLL_MS);
}

/** Browsers that block pop-ups still follow links. The viewer asks the server again when its tab is back in sight. */
function offerLink(href, button) {
  const link = element('a', { href, target: '_blank', className: 'button main' }, `${button.textContent} in a new tab`);
  const note = 'The browser blocked a pop-up window. Allow pop-ups for this site, or use this link and then come back.';
  button.replaceWith(element('p', { role: 'alert' }, note), link);
  link.focus();
}
