import { Redirect } from '../../auth/verdicts.js';
import type { Config } from '../../config/config.js';
import { CasabaError, quote } from '../../support/errors.js';
import { inBatch } from '../http/batch.js';
import type { Exchange } from '../http/exchange.js';
import { guardLocalOnly } from '../http/local-only.js';
import type { Router } from '../http/router.js';
import { send } from '../http/send.js';
import { sendError } from '../http/send-error.js';
import type { Site } from '../site.js';
import { CORS } from './cors.js';
import { ImageCall } from './image-call.js';
import { mountOf } from './mount.js';
import type { Protocol, ProtocolTarget } from './protocol.js';
import { checkLimits } from './schedule.js';

/** Protocols may share a path, as long as only one of them is on. */
export function addImageRoutes(router: Router, protocols: readonly Protocol<ImageCall>[]): void {
  const { config } = router.site;
  const pathOf = ({ name }: Protocol<ImageCall>) => mountOf(config, name).path;
  for (const prefix of new Set(protocols.map(pathOf))) {
    const atThisPath = protocols.filter((protocol) => pathOf(protocol) === prefix);
    const enabled = config.derive(() => atThisPath.filter(({ name }) => mountOf(config, name).enabled));
    const enabledKey = config.derive(() => `endpoint.${enabled()[0]?.name}.enabled`);
    const add = (path: string, read: Reader) =>
      router.add(
        path,
        {
          GET: (exchange) => inBatch(serve.bind(undefined, exchange, enabled()[0]!, prefix, read)),
          OPTIONS: preflight,
        },
        {
          enabled: () => enabled().length > 0,
          guard: (exchange) => guardLocalOnly(exchange, enabledKey()),
          headers: CORS,
        },
      );
    add(`${prefix}/*`, readPath);
    if (prefix && atThisPath.some(({ matchQuery }) => matchQuery)) add(prefix, queryReader(protocols));
  }
}

/** Finds what a request asks for, and the protocol that will answer it. */
type Reader = (
  exchange: Exchange,
  protocol: Protocol<ImageCall>,
  prefix: string,
) => { readonly target: ProtocolTarget<ImageCall>; readonly statuses: Protocol<ImageCall>['statuses'] };

const readPath: Reader = ({ path, site }, protocol, prefix) => {
  const target = protocol.match(path.slice(prefix.length + 1), site.config.get('endpoint.unencoded_slashes'));
  if (target) return { target, statuses: protocol.statuses };
  throw new CasabaError('NOT_FOUND', `Nothing is served at ${quote(path)}. Write a / in an identifier as %2F.`);
};

function queryReader(protocols: readonly Protocol<ImageCall>[]): Reader {
  return ({ path, search, site }, protocol) => {
    const found = protocol.matchQuery?.(search.slice(1), site.config);
    if (found && 'answer' in found) return { target: found, statuses: protocol.statuses };
    const other = protocols.find(({ name }) => name === found?.protocol);
    const target = found && other?.match(found.path, true);
    if (target) return { target: { ...target, lead: found.lead }, statuses: other!.statuses };
    throw new CasabaError('NOT_FOUND', `Nothing is served at ${quote(path)} for this query.`);
  };
}

export function publicPathsOf(config: Config, protocols: readonly Protocol<ImageCall>[]): Site['publicPaths'] {
  return config.derive(() =>
    protocols
      .map(({ name }) => mountOf(config, name))
      .filter(({ enabled }) => enabled)
      .map(({ path, publicPath }) => ({ own: path, shown: publicPath }))
      .sort((a, b) => b.own.length - a.own.length),
  );
}

async function serve(exchange: Exchange, protocol: Protocol<ImageCall>, prefix: string, read: Reader): Promise<void> {
  const { maxUrlLength } = protocol;
  if (maxUrlLength && exchange.requestUri.length > maxUrlLength) {
    throw new CasabaError('URL_TOO_LONG', `The URL is longer than ${maxUrlLength} characters.`);
  }
  const { target, statuses } = read(exchange, protocol, prefix);
  exchange.resource = target.resource;
  const call = new ImageCall(exchange, prefix, target);
  try {
    const checking = checkLimits(exchange, call.session);
    if (checking) await checking;
    await target.answer(call);
  } catch (error) {
    if (error instanceof Redirect) return call.redirect(error);
    const status = error instanceof CasabaError ? statuses?.[error.code] : undefined;
    sendError(exchange, error, { status, headers: CORS });
  }
}

function preflight(exchange: Exchange): void {
  const asked = exchange.headers['access-control-request-headers'];
  send(exchange, 204, {
    ...CORS,
    allow: 'GET,HEAD,OPTIONS',
    'access-control-allow-methods': 'GET, HEAD, OPTIONS',
    'access-control-allow-headers': asked && /^[\w ,-]+$/.test(asked) ? asked : 'Authorization',
    'access-control-max-age': '86400',
    vary: 'Access-Control-Request-Headers',
  });
}
