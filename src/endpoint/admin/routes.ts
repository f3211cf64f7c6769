import { CasabaError } from '../../support/errors.js';
import type { Exchange } from '../http/exchange.js';
import { isFromLocalPage } from '../http/local-only.js';
import type { Handler, Router } from '../http/router.js';
import { send, sendJson } from '../http/send.js';
import { requireAdmin } from './basic-auth.js';
import { healthHandler } from './health.js';
import { readJsonObject } from './json-body.js';
import { showMetrics } from './metrics.js';
import { showStatus } from './status.js';
import { listTasks, showTask, submitTask } from './tasks.js';

export function addAdminRoutes(router: Router): void {
  const { site } = router;
  const { config } = site;
  // These routes are exempt from the visitors' password, which probes and monitors do not know. Each has its own rule.
  const exempt = { headers: { 'cache-control': 'no-cache' }, isExempt: true };
  const api = { ...exempt, resource: 'admin', guard: requireAdmin, enabled: () => config.get('endpoint.api.enabled') };
  const showConfiguration: Handler = (exchange) => sendJson(exchange, 200, config.snapshot());
  router.add('/status', { GET: showStatus }, api);
  router.add('/configuration', { GET: showConfiguration, PUT: changeConfiguration }, api);
  router.add('/tasks', { GET: listTasks, POST: submitTask }, api);
  router.add('/tasks/*', { GET: showTask }, api);
  const health = { ...exempt, resource: 'health', enabled: () => config.get('endpoint.health.enabled') };
  router.add('/health', { GET: healthHandler(site) }, health);
  const enabled = () => config.get('endpoint.metrics.access') !== 'off';
  router.add('/metrics', { GET: showMetrics }, { ...exempt, resource: 'metrics', guard: guardMetrics, enabled });
}

async function changeConfiguration(exchange: Exchange): Promise<void> {
  const settings = await readJsonObject(exchange);
  exchange.site.service.config.refuseAccessChanges(settings);
  const { changed, needRestart } = await exchange.site.control.configure(settings);
  if (needRestart.length === 0) return send(exchange, 204, { 'cache-control': 'no-cache' });
  const message = 'The keys in needRestart keep their values: set them in the file or the environment, and restart.';
  sendJson(exchange, 200, { changed, needRestart, message });
}

function guardMetrics(exchange: Exchange): void {
  const access = exchange.site.config.get('endpoint.metrics.access');
  if (access === 'authenticated') requireAdmin(exchange);
  if (access === 'local' && !isFromLocalPage(exchange)) {
    throw new CasabaError('FORBIDDEN', 'Metrics are for this machine only. See endpoint.metrics.access.');
  }
}
