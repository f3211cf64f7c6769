// Describes doors to viewers, by IIIF Authentication 1.0 and Authorization Flow 2.0.
import type { GuardLinks, GuardServices } from '../../../src/plugin.js';
import type { AccessConfig } from '../keys.js';
import { type Door, wordsOf } from './door.js';

const AUTH_1 = 'http://iiif.io/api/auth/1';
export const FLOW_CONTEXT = 'http://iiif.io/api/auth/2/context.json';

export const inAnyLanguage = (text: string | undefined) => (text === undefined ? undefined : { none: [text] });

/** Viewers of version 1 draw these as HTML. */
const asHtml = (text: string | undefined) =>
  text?.includes('<') ? text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;') : text;

export async function servicesOf(
  doors: readonly Door[],
  config: AccessConfig,
  links: GuardLinks,
): Promise<GuardServices> {
  const base = links.publicUrl(config.get('access.path'));
  const services: object[] = doors.map((door) => cookieService(door, base));
  if (!config.get('endpoint.probe.enabled')) return { contexts: [], services };
  const probe = {
    // Documents of version 3 list their contexts at the top, and older ones cannot.
    ...(links.version < 3 && { '@context': FLOW_CONTEXT }),
    id: `${await links.imageUrl('probe')}/${links.version}`,
    type: 'AuthProbeService2',
    // The specification gives a probe no profile, but Mirador 3 and 4 fail on a service that lacks one.
    profile: 'probe',
    service: doors.map((door) => accessService(door, base)),
  };
  return { contexts: [FLOW_CONTEXT], services: [...services, probe] };
}

function urlsOf({ id, pattern }: Door, base: string, version: 1 | 2) {
  return {
    // A proxy that logs readers in guards one path, which nothing else may be under.
    entry: `${base}/${pattern === 'login' ? 'login' : 'enter'}/${version}/${id}`,
    token: `${base}/token/${version}/${id}`,
    logout: pattern === 'login' || pattern === 'clickthrough' ? `${base}/logout` : undefined,
  };
}

function cookieService(door: Door, base: string) {
  const { host } = new URL(base);
  const [{ entry, token, logout }, { label, text, button, failure }] = [urlsOf(door, base, 1), wordsOf(door, host)];
  const leaving = { '@id': logout, '@type': 'AuthLogoutService1', profile: `${AUTH_1}/logout` };
  return {
    '@context': `${AUTH_1}/context.json`,
    '@id': entry,
    '@type': 'AuthCookieService1',
    profile: `${AUTH_1}/${door.pattern}`,
    label: asHtml(label),
    header: text && asHtml(label),
    description: asHtml(text),
    confirmLabel: button,
    failureHeader: asHtml(label),
    failureDescription: asHtml(failure),
    service: [
      { '@id': token, '@type': 'AuthTokenService1', profile: `${AUTH_1}/token` },
      ...(logout ? [{ ...leaving, label: `Log out of ${host}` }] : []),
    ],
  };
}

function accessService(door: Door, base: string) {
  const { host } = new URL(base);
  const [{ entry, token, logout }, words] = [urlsOf(door, base, 2), wordsOf(door, host)];
  const [label, note, confirmLabel, errorNote] = [words.label, words.text, words.button, words.failure].map(
    inAnyLanguage,
  );
  return {
    id: door.pattern === 'external' ? undefined : entry,
    type: 'AuthAccessService2',
    profile: logout ? 'active' : door.pattern,
    label,
    ...(logout && { heading: label, note, confirmLabel }),
    service: [
      { id: token, type: 'AuthAccessTokenService2', errorHeading: label, errorNote },
      ...(logout ? [{ id: logout, type: 'AuthLogoutService2', label: inAnyLanguage(`Log out of ${host}`) }] : []),
    ],
  };
}
