// A client of IIIF Authorization Flow 2.0: a bar above the image, by which a reader accepts terms, logs in and logs out.

/** A frame that is blocked never answers. */
const FRAME_TIMEOUT_MS = 5000;
const POLL_MS = 200;

/** By the URL of their service, until they expire. */
const tokens = new Map();
let bar;
let turn = 0;
let messages = 0;

const ofType = (holder, type) => [holder?.service ?? []].flat().filter((service) => service.type === type);
const textOf = (languageMap) => Object.values(languageMap ?? {})[0]?.join(' ') ?? '';

/**
 * Resolves to the URL of the info.json to show, which is a lower tier's if only that is allowed. For a restricted image
 * it puts the bar in front of the element `before`, and calls `onChange` after a login or logout. With no URL, it removes
 * the bar.
 */
export async function admit(infoUrl, { before, onChange } = {}) {
  const mine = ++turn;
  // The viewer reports a failure when it fetches the description itself.
  const state = infoUrl && (await stateOf(infoUrl).catch(() => undefined));
  if (mine === turn) {
    bar?.remove();
    bar = state && barFor(state, onChange);
    if (bar) before.before(bar);
  }
  const substitute = state?.result.substitute?.[0];
  return substitute ? `${substitute.id}/info.json` : infoUrl;
}

async function stateOf(infoUrl) {
  const [probe] = ofType(await (await fetch(infoUrl)).json(), 'AuthProbeService2');
  if (!probe) return undefined;
  const doors = ofType(probe, 'AuthAccessService2');
  const ask = async (token) =>
    (await fetch(probe.id, { headers: token ? { authorization: `Bearer ${token}` } : {} })).json();
  let refused;
  for (const door of doors) {
    const token = await tokenFor(door);
    const result = token && (await ask(token));
    if (result?.status === 200) return { doors, result, entered: door };
    if (token) tokens.delete(ofType(door, 'AuthAccessTokenService2')[0].id);
    refused = result || refused;
  }
  return { doors, result: refused ?? (await ask()) };
}

async function tokenFor(door) {
  const [{ id }] = ofType(door, 'AuthAccessTokenService2');
  if (!(tokens.get(id)?.until > Date.now())) {
    const { accessToken, expiresIn = 60 } = await askFrame(id);
    tokens.set(id, { accessToken, until: accessToken ? Date.now() + 1000 * expiresIn : 0 });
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
  const frame = Object.assign(document.createElement('iframe'), { hidden: true, src: url });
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

function element(tag, textContent, style = {}) {
  const made = Object.assign(document.createElement(tag), { textContent });
  Object.assign(made.style, style);
  return made;
}

function row(heading, note, label, onClick) {
  const line = element('div', '', { display: 'flex', alignItems: 'center', gap: '1rem' });
  const words = element('p', '', { flex: 1, margin: 0, whiteSpace: 'pre-line', maxHeight: '30vh', overflow: 'auto' });
  words.append(element('strong', heading, { marginInlineEnd: '0.6rem' }), note);
  line.append(words);
  if (label) {
    const style = { flex: 'none', padding: '0.3rem 1rem', border: '1px solid var(--accent)', color: 'var(--accent)' };
    line.appendChild(element('button', label, style)).addEventListener('click', onClick);
  }
  return line;
}

function barFor({ doors, result, entered }, onChange) {
  const rows = result.status === 200 ? logoutRows(entered, onChange) : doors.map((door) => doorRow(door, onChange));
  if (rows.length === 0) return undefined;
  const section = element('section', '', {
    ...{ display: 'grid', flex: 'none', gap: '0.4rem', padding: '0.5rem 1rem' },
    ...{ background: 'var(--surface)', color: 'var(--text)', borderBottom: '1px solid var(--line)' },
  });
  section.id = 'access';
  section.setAttribute('aria-label', 'Access');
  if (result.substitute) section.append(element('p', `${textOf(result.heading)}.`, { margin: 0 }));
  section.append(...rows);
  return section;
}

function doorRow(door, onChange) {
  const [{ errorNote }] = ofType(door, 'AuthAccessTokenService2');
  const heading = textOf(door.heading ?? door.label);
  if (door.profile === 'external') return row(heading, textOf(errorNote));
  // A kiosk gets a button too, since browsers open no window without a click.
  return row(heading, textOf(door.note), textOf(door.confirmLabel) || 'Continue', () =>
    visit(withOrigin(door.id), (opened) => opened.closed, onChange),
  );
}

function logoutRows(door, onChange) {
  // The page of a logout stays open, for the reader to read. It is this server's, so its arrival can be seen.
  const hasArrived = (opened) => opened.closed || opened.location.href !== 'about:blank';
  return ofType(door, 'AuthLogoutService2').map(({ id, label }) =>
    row('', 'This image is restricted.', textOf(label), () => visit(id, hasArrived, onChange)),
  );
}

function visit(url, isDone, onChange) {
  const opened = open(url, '_blank');
  const poll = setInterval(() => {
    try {
      if (opened && !isDone(opened)) return;
    } catch {
      // A window that cannot be read has arrived at another origin.
    }
    clearInterval(poll);
    tokens.clear();
    onChange();
  }, POLL_MS);
}
