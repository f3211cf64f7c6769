import { CasabaError, type Limiter } from '../../src/plugin.js';
import type { openCounters } from './counters.js';
import { countsClients, type LimitsContext } from './keys.js';
import { compileNetworks } from './networks.js';

export function createLimiter(context: LimitsContext & { readonly isWorker: boolean }): Limiter {
  const { config } = context;
  const isExempt = config.derive(() => compileNetworks(config.get('limits.exempt')));
  // Blank entries are dropped, because an empty string would match every user agent.
  const refusedAgents = config.derive(() =>
    config
      .get('limits.refused_user_agents')
      .map((text) => text.trim().toLowerCase())
      .filter(Boolean),
  );
  let counters: ReturnType<typeof openCounters> | undefined;

  async function spend(unit: 'requests' | 'megapixels', client: string, count: number): Promise<void> {
    const limit = config.get(`limits.${unit}_per_minute`);
    if (limit === 0 || isExempt()(client)) return;
    counters ??= import('./counters.js').then(({ openCounters }) => openCounters(context, context.isWorker));
    const seconds = await (await counters)[unit](client, count);
    if (seconds === 0) return;
    const message = `The limit is ${limit} ${unit} a minute. Try again in ${seconds} s.`;
    throw new CasabaError('TOO_MANY_REQUESTS', message, { retryAfter: seconds });
  }

  return {
    isActive: () => countsClients(context) || refusedAgents().length > 0,
    async checkRequest(client, userAgent) {
      const agent = userAgent.toLowerCase();
      if (refusedAgents().some((text) => agent.includes(text))) {
        throw new CasabaError('FORBIDDEN', 'This server does not answer your user agent.');
      }
      await spend('requests', client, 1);
    },
    checkRender: (client, count) => spend('megapixels', client, count),
    close: async () => (await counters)?.close(),
  };
}
