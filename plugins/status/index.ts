import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { CasabaError, definePlugin, type EndpointContext, messageOf } from '../../src/plugin.js';
import { PACKAGE_ROOT, VERSION } from '../../src/plugin-unstable.js';
import { Traffic, type TrafficReport } from './traffic.js';

const FILES = {
  '/admin': ['index.html', 'text/html'],
  '/admin/page.js': ['page.js', 'text/javascript'],
  '/admin/views.js': ['views.js', 'text/javascript'],
  '/admin/page.css': ['page.css', 'text/css'],
} as const;

const HEADERS = {
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
};

export default definePlugin({
  name: 'status',
  description: 'Serves a status page at /admin, if the admin API is on.',
  monitor({ config }) {
    const traffic = new Traffic();
    return {
      isActive: () => config.get('endpoint.api.enabled'),
      record: (entry, { error }) => traffic.record(entry, error),
      report: () => traffic.report(),
    };
  },
  endpoints(app, context) {
    const get = (path: string, type: string, answer: () => Promise<unknown>) =>
      app.get(path, { config: { admin: true } }, async (_request, reply) => {
        const body = await answer();
        return reply.headers(HEADERS).type(`${type};charset=UTF-8`).send(body);
      });
    for (const [path, [file, type]] of Object.entries(FILES)) {
      get(path, type, () => readFile(join(PACKAGE_ROOT, 'assets', 'admin', file)));
    }
    get('/admin/status.json', 'application/json', () => statusOf(context));
    // This is a POST because it reads the source past the caches, and any site could make a browser send a GET.
    app.post<{ Querystring: { identifier?: unknown } }>(
      '/admin/inspect',
      { config: { admin: true } },
      async ({ query }, reply) => reply.headers(HEADERS).send(await inspect(context, query.identifier)),
    );
  },
});

async function statusOf({ admin, config }: EndpointContext) {
  const [status, reports] = await Promise.all([admin.status(), admin.reports()]);
  const { uptimeMs, memoryBudgetBytes, processes, lanes, builds, disk } = status;
  const sum = (of: (one: (typeof processes)[number]) => number) => processes.reduce((all, one) => all + of(one), 0);
  const heapCache = { bytes: sum((one) => one.heapCacheBytes), maxBytes: config.get('cache.HeapCache.target_size') };
  return {
    version: VERSION,
    now: Date.now(),
    uptimeMs,
    workers: processes.map(({ pid, residentBytes, spooledBytes }) => ({ pid, residentBytes, spooledBytes })),
    memory: {
      resident: { bytes: sum((one) => one.residentBytes), maxBytes: memoryBudgetBytes },
      heapCache,
      infos: { bytes: sum(({ infos }) => infos.bytes), maxBytes: sum(({ infos }) => infos.maxBytes) },
    },
    disk,
    lanes,
    builds,
    ...Traffic.sum(reports as TrafficReport[]),
  };
}

/** A failure to open the image is reported as a result, with its cause, which the administrator may see. */
async function inspect({ admin }: EndpointContext, identifier: unknown) {
  if (typeof identifier !== 'string' || !identifier) throw new CasabaError('BAD_REQUEST', 'Give one identifier.');
  try {
    const { info, ...file } = await admin.inspect(identifier);
    return { identifier, ...file, format: info.format, pageCount: info.pages.length, firstPage: info.pages[0] };
  } catch (error) {
    const cause = error instanceof Error && error.cause !== undefined ? ` (${messageOf(error.cause)})` : '';
    return { identifier, problem: messageOf(error) + cause };
  }
}
