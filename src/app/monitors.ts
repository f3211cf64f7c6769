import type { Exchange } from '../endpoint/http/exchange.js';
import type { Router } from '../endpoint/http/router.js';
import type { AccessEntry } from '../log/record.js';
import type { Control } from '../service/control/control.js';
import { locate } from '../service/operator.js';
import type { Service } from '../service/service.js';
import { hideGrants } from '../support/grants.js';
import { traceIdOf } from '../support/trace.js';
import type { Monitor, ServerAdmin } from './plugin-monitor.js';

/** Nests the monitors' `wrap` functions. It is undefined if none has one, which spares each request a call. */
export function wrapWith(monitors: Iterable<Monitor>): Router['wrap'] {
  let wrap: Router['wrap'];
  for (const monitor of monitors) {
    if (!monitor.wrap) continue;
    const [outer, inner] = [wrap, monitor.wrap.bind(monitor)];
    wrap = outer ? (exchange, handle) => outer(exchange, () => inner(exchange, handle)) : inner;
  }
  return wrap;
}

export function accessEntryOf(exchange: Exchange, status: number, ms: number): AccessEntry {
  const { request, response, headers, timing } = exchange;
  return {
    requestId: exchange.id,
    clientIp: exchange.reportedIp,
    method: request.method ?? '',
    url: hideGrants(exchange.path + exchange.search),
    httpVersion: request.httpVersion,
    status,
    bytes: exchange.bytes ?? Number(response.getHeader('content-length') ?? 0),
    ms,
    resource: exchange.resource,
    identifier: exchange.identifier && hideGrants(exchange.identifier),
    route: exchange.route,
    openMs: timing?.openMs,
    queueMs: timing?.queueMs,
    renderMs: timing?.renderMs,
    code: exchange.error?.code,
    traceId: traceIdOf(exchange.traceparent),
    referer: headers.referer && hideGrants(headers.referer),
    userAgent: headers['user-agent'],
  };
}

export function serverAdmin(service: Service, control: Control, plugin: string): ServerAdmin {
  return {
    status: async () => ({ ...(await control.status()), memoryBudgetBytes: Math.floor(service.budget.memory) }),
    reports: () => control.reports(plugin),
    async inspect(identifier) {
      const { info, stat } = await service.images.get(await locate(service, identifier), identifier, 'bypass');
      const needsPyramid = service.getsWorkingPyramid(info, info.pages[0]);
      return { location: stat.location, bytes: stat.size, lastModified: stat.lastModified, info, needsPyramid };
    },
  };
}
