// The probe service of Authorization Flow 2.0, which tells a viewer what a request for an image would get.
import { CasabaError, type ImageProtocol, type MetaIdentifier, type ProtocolCall } from '../../../src/plugin.js';
import { Redirect } from '../../../src/plugin-unstable.js';
import type { AccessKeys } from '../keys.js';
import { showScale } from '../rules/rule.js';
import { FLOW_CONTEXT, inAnyLanguage } from './descriptions.js';

type Call = ProtocolCall<AccessKeys>;

/** A probe's path holds the identifier, and the version of the Image API in which a substitute is wanted. */
const PATH = /^(.+)\/([123])$/;

export const probe: ImageProtocol<AccessKeys> = {
  name: 'probe',
  match(path, unencodedSlashes) {
    const [, id, version] = PATH.exec(path) ?? [];
    if (!id || !version || (id.includes('/') && !unencodedSlashes)) return undefined;
    return { id, tail: `/${version}`, resource: 'probe', answer: (call) => answer(call, version) };
  },
};

async function answer(call: Call, version: string): Promise<void> {
  if (call.config.get('access.rules').length === 0) {
    throw new CasabaError('NOT_FOUND', 'No image of this server is restricted.');
  }
  const result = await resultFor(call, await call.identify(), version);
  const body = JSON.stringify({ '@context': FLOW_CONTEXT, type: 'AuthProbeResult2', ...result });
  await call.sendIndex(body, { 'content-type': `application/ld+json;profile="${FLOW_CONTEXT}"` });
}

async function resultFor(call: Call, meta: MetaIdentifier, version: string): Promise<object> {
  const type = `ImageService${version}`;
  try {
    await call.describe(meta);
    return { status: 200 };
  } catch (error) {
    if (error instanceof CasabaError && error.status < 500) {
      const heading = inAnyLanguage('This image cannot be shown');
      return { status: error.status, heading, note: inAnyLanguage(error.message) };
    }
    if (!(error instanceof Redirect)) throw error;
    const { to, status } = error;
    if (typeof to === 'string') return { status, location: { id: to, type } };
    const label = inAnyLanguage(to.scaleConstraint && `Reduced to ${showScale(to.scaleConstraint)}`);
    const substitute = [{ id: await call.urlOf(to, `iiif.${version}`), type, label }];
    return { status: 401, heading: inAnyLanguage('This image is shown at a reduced size'), substitute };
  }
}
