import type { CostlyWork } from '../../scheduler/scheduler.js';
import type { Session } from '../../service/session.js';
import { digest } from '../../support/digest.js';
import type { Exchange } from '../http/exchange.js';

/** These headers differ in every request, and say nothing of who sent it. */
const TRACING_HEADER = /^(x-request-id|traceparent|tracestate|x-amzn-trace-id)$/;

/** Throws if a plugin's limits refuse the request. It returns no promise if there are none, which spares each tile one. */
export function checkLimits({ site, headers }: Exchange, session: Session): Promise<void> | undefined {
  const limiters = site.service.activeLimiters();
  if (limiters.length === 0) return undefined;
  return Promise.resolve(session.client()).then(async (client) => {
    for (const limiter of limiters) await limiter.checkRequest(client, headers['user-agent'] ?? '');
  });
}

/** Runs costly work for a request. Its key only has to tell apart the pieces of work that one URL can lead to. */
export async function schedule<T>(
  exchange: Exchange,
  session: Session,
  job: CostlyWork,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const { site, requestUri, watchClient } = exchange;
  const { service } = site;
  // A rule or a delegate may go by the address or by any header, so then only requests that agree in all are the same.
  const headers = Object.entries(exchange.headers).filter(([name]) => !TRACING_HEADER.test(name));
  const visitor = service.isGuarded && [exchange.peer, exchange.request.httpVersion, headers];
  const key = job.key === undefined ? undefined : digest(JSON.stringify([job.key, requestUri, visitor]));
  return service.scheduler.run({ ...job, key }, { client: await session.client(), watchClient }, work);
}
