// Describes access services to viewers, by IIIF Authentication 1.0 and Authorization Flow 2.0.
import type { GuardLinks, GuardServices } from '../../../src/plugin.js';
import type { AccessConfig } from '../keys.js';
import { type AccessService, textsOf } from './access-service.js';

const AUTH_1 = 'http://iiif.io/api/auth/1';
export const FLOW_CONTEXT = 'http://iiif.io/api/auth/2/context.json';

export const inAnyLanguage = (text: string | undefined) => (text === undefined ? undefined : { none: [text] });

/** Viewers draw the texts of version 1 as HTML, so markup in them is escaped. */
const asHtml = (text: string | undefined) =>
  text?.includes('<') ? text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;') : text;

export async function describeServices(
  accessServices: readonly AccessService[],
  config: AccessConfig,
  links: GuardLinks,
  clientIp: string,
): Promise<GuardServices> {
  const base = links.publicUrl(config.get('access.path'));
  const services: object[] = worthTrying(accessServices, clientIp).flatMap((service) =>
    servicesInVersion1(service, base),
  );
  if (!config.get('endpoint.probe.enabled')) return { contexts: [], services };
  const probe = {
    // A document of version 3 lists all contexts at its top. In an older one, the service carries its own.
    ...(links.version < 3 && { '@context': FLOW_CONTEXT }),
    id: `${await links.imageUrl('probe')}/${links.version}`,
    type: 'AuthProbeService2',
    // A reduced substitute has its own probe, which says nothing of the full image. The built-in viewer uses this link.
    ...(links.fullImageUrl && { substituteFor: `${await links.fullImageUrl('probe')}/${links.version}` }),
    // The specification gives a probe no profile, but Mirador 3 and 4 fail on a service that lacks one.
    profile: 'probe',
    service: accessServices.map((service) => serviceInVersion2(service, base)),
  };
  return { contexts: [FLOW_CONTEXT], services: [...services, probe] };
}

function urlsOf({ id, pattern }: AccessService, base: string, version: 1 | 2) {
  return {
    // A proxy that logs readers in guards all of /login/, so the other patterns have another path.
    entry: `${base}/${pattern === 'login' ? 'login' : 'enter'}/${version}/${id}`,
    token: `${base}/token/${version}/${id}`,
    logout: pattern === 'login' || pattern === 'clickthrough' ? `${base}/logout` : undefined,
  };
}

/**
 * Leaves out the services that depend on a network which the client is not on, if another remains. Universal Viewer
 * tries such a service first, and then no other.
 */
function worthTrying(services: readonly AccessService[], clientIp: string): readonly AccessService[] {
  const isOutOfReach = ({ requires, rule }: AccessService) =>
    requires.every((one) => one === 'network' || one === 'kiosk') && !rule.holdsAddress(clientIp);
  return services.every(isOutOfReach) ? services : services.filter((service) => !isOutOfReach(service));
}

/**
 * For a reduced image, Universal Viewer offers only a login service, and shows only its label. So a clickthrough that
 * leads to the full image is described a second time, as a login whose label holds the terms.
 */
function servicesInVersion1(service: AccessService, base: string): object[] {
  const described = serviceInVersion1(service, base);
  if (service.pattern !== 'clickthrough' || !service.rule.otherwise) return [described];
  const label = [described.label, described.description].filter(Boolean).join(': ');
  return [described, { ...described, profile: `${AUTH_1}/login`, label }];
}

function serviceInVersion1(service: AccessService, base: string) {
  const { host } = new URL(base);
  const { entry, token, logout } = urlsOf(service, base, 1);
  const { label, text, button, failure } = textsOf(service, host);
  const logoutService = { '@id': logout, '@type': 'AuthLogoutService1', profile: `${AUTH_1}/logout` };
  return {
    '@context': `${AUTH_1}/context.json`,
    '@id': entry,
    '@type': 'AuthCookieService1',
    profile: `${AUTH_1}/${service.pattern}`,
    label: asHtml(label),
    header: text && asHtml(label),
    description: asHtml(text),
    confirmLabel: button,
    failureHeader: asHtml(label),
    failureDescription: asHtml(failure),
    service: [
      { '@id': token, '@type': 'AuthTokenService1', profile: `${AUTH_1}/token` },
      ...(logout ? [{ ...logoutService, label: `Log out of ${host}` }] : []),
    ],
  };
}

function serviceInVersion2(service: AccessService, base: string) {
  const { host } = new URL(base);
  const { entry, token, logout } = urlsOf(service, base, 2);
  const texts = textsOf(service, host);
  const label = inAnyLanguage(texts.label);
  return {
    id: service.pattern === 'external' ? undefined : entry,
    type: 'AuthAccessService2',
    profile: logout ? 'active' : service.pattern,
    label,
    ...(logout && { heading: label, note: inAnyLanguage(texts.text), confirmLabel: inAnyLanguage(texts.button) }),
    service: [
      { id: token, type: 'AuthAccessTokenService2', errorHeading: label, errorNote: inAnyLanguage(texts.failure) },
      ...(logout ? [{ id: logout, type: 'AuthLogoutService2', label: inAnyLanguage(`Log out of ${host}`) }] : []),
    ],
  };
}
