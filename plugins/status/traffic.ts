import { type AccessEntry, type CasabaError, messageOf } from '../../src/plugin.js';
import { getOrCreate } from '../../src/plugin-unstable.js';
import { detach, Ranking, type Row } from './ranking.js';

const MINUTES = 60;
const SHOWN_ROWS = 20;
/** The status that is logged for a client that left before its reply began. */
const CLIENT_LEFT = 499;

interface Failure extends Row {
  count: number;
  status: number;
  reason: string;
}
interface SlowRequest extends Row, Pick<AccessEntry, 'route' | 'openMs' | 'queueMs' | 'renderMs'> {
  ms: number;
  url: string;
}
interface Usage extends Row {
  requests: number;
  bytes: number;
}

/** The requests of one route in one minute. `minute` is counted from the epoch. */
interface Minute {
  readonly route: string;
  readonly minute: number;
  requests: number;
  totalMs: number;
  maxMs: number;
}

const failures = () =>
  new Ranking<Failure>(
    { count: 0, status: 0, reason: '' },
    ({ at }) => at,
    (row, { count, status, reason, at }) => {
      row.count += count;
      if (at >= row.at) Object.assign(row, { status, reason: detach(reason) });
    },
  );
const usage = () =>
  new Ranking<Usage>(
    { requests: 0, bytes: 0 },
    ({ requests }) => requests,
    (row, { requests, bytes }) => {
      row.requests += requests;
      row.bytes += bytes;
    },
  );
const slowRequests = () =>
  new Ranking<SlowRequest>(
    { ms: 0, url: '' },
    ({ ms }) => ms,
    (row, { ms, url, route, openMs, queueMs, renderMs }) => {
      if (ms > row.ms) Object.assign(row, { ms, url: detach(url), route, openMs, queueMs, renderMs });
    },
  );

export type TrafficReport = ReturnType<Traffic['report']>;

/** What one process has seen of its requests, or the sum of all processes' reports. */
export class Traffic {
  readonly #minutes = new Map<number, Map<string, Minute>>();
  // Missing images have a list of their own, so that a crawler's guesses cannot push damaged ones out.
  readonly #lists = {
    failing: failures(),
    missing: failures(),
    slowest: slowRequests(),
    viewed: usage(),
    clients: usage(),
  };

  static sum(reports: readonly TrafficReport[]): TrafficReport {
    const all = new Traffic();
    for (const { minutes, ...lists } of reports) {
      for (const minute of minutes) all.#count(minute);
      for (const [list, rows] of Object.entries(lists)) {
        const ranking = all.#lists[list as keyof typeof lists] as unknown as Ranking<Row>;
        for (const row of rows) ranking.add(row.name, row);
      }
    }
    return all.report(SHOWN_ROWS);
  }

  record(entry: AccessEntry, error: CasabaError | undefined): void {
    const { resource, identifier, status, bytes, route, url, openMs, queueMs, renderMs } = entry;
    if (resource === 'admin' || resource === 'health' || resource === 'metrics') return;
    const { failing, missing, slowest, viewed, clients } = this.#lists;
    const [at, ms] = [Date.now(), Math.round(10 * entry.ms) / 10];
    this.#count({ route: routeOf(entry), minute: Math.floor(at / 60_000), requests: 1, totalMs: ms, maxMs: ms });
    clients.add(entry.clientIp, { at, requests: 1, bytes });
    if (identifier === undefined) return;
    // A reply that breaks off has been given its 200 already, so the error decides and not the status.
    if (error && (error.code === 'SOURCE_NOT_FOUND' || isFaultOfImage(error))) {
      const reason = error.cause === undefined ? error.message : `${error.message} (${messageOf(error.cause)})`;
      (isFaultOfImage(error) ? failing : missing).add(identifier, { at, count: 1, status, reason });
      return;
    }
    if (status < 400) viewed.add(identifier, { at, requests: 1, bytes });
    // Requests that their readers gave up on count too, since they are the slowest of all.
    if (status < 400 || status === CLIENT_LEFT)
      slowest.add(identifier, { at, ms, url, route, openMs, queueMs, renderMs });
  }

  report(rows?: number) {
    const { failing, missing, slowest, viewed, clients } = this.#lists;
    this.#forgetOldMinutes();
    return {
      minutes: [...this.#minutes.values()].flatMap((routes) => [...routes.values()]),
      failing: failing.top(rows),
      missing: missing.top(rows),
      slowest: slowest.top(rows),
      viewed: viewed.top(rows),
      clients: clients.top(rows),
    };
  }

  #count(more: Minute): void {
    if (!this.#minutes.has(more.minute)) this.#forgetOldMinutes();
    const routes = getOrCreate(this.#minutes, more.minute, () => new Map());
    const sum = routes.get(more.route);
    if (!sum) return void routes.set(more.route, { ...more });
    sum.requests += more.requests;
    sum.totalMs += more.totalMs;
    sum.maxMs = Math.max(sum.maxMs, more.maxMs);
  }

  #forgetOldMinutes(): void {
    const oldest = Date.now() / 60_000 - MINUTES;
    for (const minute of this.#minutes.keys()) if (minute <= oldest) this.#minutes.delete(minute);
  }
}

const isFaultOfImage = ({ code, status }: CasabaError) =>
  code === 'SOURCE_REFUSED' || (status >= 500 && code !== 'OVERLOADED' && code !== 'UPSCALING_UNSUPPORTED');

/** The name under which a request is counted: its render route, or else the kind of reply that it got. */
function routeOf({ route, status, resource }: AccessEntry): string {
  if (status >= 500) return 'server errors';
  if (status === CLIENT_LEFT) return 'given up by the client';
  if (status >= 400) return 'refused or not found';
  return route ?? (status >= 300 ? 'redirected or not modified' : (resource ?? 'other'));
}
