import { within } from '../../support/deadline.js';
import { CasabaError, messageOf } from '../../support/errors.js';
import { SingleFlight } from '../../support/single-flight.js';
import type { Handler } from '../http/router.js';
import { sendJson } from '../http/send.js';
import type { Site } from '../site.js';

const POSSIBLE_COLORS = ['GREEN', 'YELLOW', 'RED'];
const CHECK_SECONDS = 60;

export function healthHandler(site: Site): Handler {
  // The health route needs no password, so concurrent requests share one check to limit its cost.
  const checks = new SingleFlight<string | undefined>();
  return async (exchange) => {
    const checked = site.config.get('endpoint.health.dependency_check');
    const problem = checked ? await checks.run('', () => findProblem(site)) : undefined;
    const health = { color: problem ? 'RED' : 'GREEN', message: problem ?? null, possibleColors: POSSIBLE_COLORS };
    sendJson(exchange, problem ? 500 : 200, health);
  };
}

async function findProblem({ service }: Site): Promise<string | undefined> {
  const late = () => new CasabaError('TIMEOUT', `A source or cache did not answer within ${CHECK_SECONDS} seconds.`);
  try {
    await within(1000 * CHECK_SECONDS, service.checkDependencies(), late);
    return undefined;
  } catch (error) {
    service.log.warn(`The health check failed: ${messageOf(error)}`);
    return error instanceof CasabaError ? error.message : 'A source or cache failed. The log has the cause.';
  }
}
