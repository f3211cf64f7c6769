import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { CasabaError, type EndpointContext } from '../../../src/plugin.js';
import type { AccessKeys } from '../keys.js';
import { policyOf } from '../policy.js';
import type { Door, Pattern } from './door.js';
import { enter, receive } from './enter.js';
import { Knock } from './knock.js';
import { finishLogin, logIn, logOut, logOutOfInstitution } from './login.js';
import { giveToken } from './token.js';

const HEADERS = {
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  // With no referrer at all, browsers would not say where a form was sent from.
  'referrer-policy': 'same-origin',
};

export function addRoutes(app: FastifyInstance, context: EndpointContext<AccessKeys>): void {
  const route = (method: string[], path: string, answer: (knock: Knock) => Promise<unknown>) => {
    const handler = (request: FastifyRequest, reply: FastifyReply) => {
      const policy = policyOf(context);
      if (!policy.isActive) throw new CasabaError('NOT_FOUND', 'No image of this server is restricted.');
      return answer(new Knock(policy, context.log, context.clientOf(request), request, reply.headers(HEADERS)));
    };
    app.route({ method, url: context.config.get('access.path') + path, handler });
  };
  const doorOf = ({ policy, request }: Knock, ...patterns: Pattern[]): Door => {
    const door = policy.doorNamed((request.params as { door: string }).door);
    if (door && patterns.includes(door.pattern)) return door;
    throw new CasabaError('NOT_FOUND', 'The rules have changed. Close this window, and load the viewer again.');
  };

  // The forms have no fields.
  app.addContentTypeParser('application/x-www-form-urlencoded', (_request, _body, done) => done(null));
  for (const version of [1, 2] as const) {
    route(['GET', 'POST'], `/login/${version}/:door`, (knock) =>
      receive(knock, doorOf(knock, 'login'), version, logIn),
    );
    route(['GET', 'POST'], `/enter/${version}/:door`, (knock) =>
      receive(knock, doorOf(knock, 'clickthrough', 'kiosk'), version, enter),
    );
    route(['GET'], `/token/${version}/:door`, (knock) =>
      giveToken(knock, doorOf(knock, 'clickthrough', 'kiosk', 'login', 'external'), version),
    );
  }
  route(['GET'], '/callback', finishLogin);
  route(['GET'], '/logout', logOut);
  route(['GET'], '/logout/institution', logOutOfInstitution);
}
