import { CasabaError } from '../../src/plugin.js';
import { checkParameters, type Refusal, type ServerRole, type SslMode, serverRoleOf, sslModeOf } from './parameters.js';

const DEFAULT_PORT = 5432;

interface DatabaseServer {
  readonly host: string;
  readonly port: number;
}

export interface DatabaseUrl {
  /** The servers, in the order in which they are tried. */
  readonly servers: readonly DatabaseServer[];
  /** Undefined means the database that is named after the user. */
  readonly database: string | undefined;
  readonly user: string | undefined;
  readonly password: string | undefined;
  /** Whether the URL is in JDBC's form. That driver and libpq look for different default files. */
  readonly isJdbc: boolean;
  readonly sslMode: SslMode;
  readonly role: ServerRole | undefined;
  readonly parameters: URLSearchParams;
}

/** A scheme, then perhaps a login and hosts, then the database and a query. */
const FORM = /^(?:jdbc:postgresql|postgres(?:ql)?):(?:\/\/(?:([^:/?]*)(?::([^/?]*))?@)?([^/?]*))?\/?([^?]*)\??(.*)$/is;

/**
 * Reads the URLs of PostgreSQL's JDBC driver and of libpq. Errors name `key`, and never quote the URL. The package
 * pg-connection-string would not do, as it knows neither JDBC's form nor a list of hosts.
 */
export function parseDatabaseUrl(text: string | undefined, key: string): DatabaseUrl {
  const refusal: Refusal = (problem) => new CasabaError('BAD_CONFIG', `${key} ${problem}`);
  const malformed = () => refusal('must be a URL such as jdbc:postgresql://db.example.org:5432/images.');
  const match = FORM.exec(text?.trim() ?? '');
  if (!match) {
    const other = /^\s*(?:jdbc:(\w+):|(\w+):\/\/)/i.exec(text ?? '');
    if (!other) throw malformed();
    throw refusal(`is a URL for ${other[1] ?? other[2]}, but PostgreSQL is the only database that Casaba can use.`);
  }
  const [, user, password, hosts = '', database, query] = match;
  const decode = (part: string | undefined) => {
    try {
      return part ? decodeURIComponent(part) : undefined;
    } catch {
      throw malformed();
    }
  };
  const isJdbc = /^jdbc/i.test(match[0]);
  // A plus sign is a space to the JDBC driver, and itself to libpq.
  const parameters = new URLSearchParams(isJdbc ? query : query?.replaceAll('+', '%2B'));
  checkParameters(parameters, refusal);

  const addresses = hosts.split(',').map((each) => {
    const [found, bracketed, name, port] = /^(?:\[(.+)\]|([^:]*))(?::(\d+))?$/.exec(each) ?? [];
    if (found === undefined) throw malformed();
    return { host: bracketed ?? decode(name), port };
  });
  // As in libpq, a parameter wins over the part of the URL that says the same, and one port serves every host.
  const names = parameters.get('host')?.split(',') ?? addresses.map(({ host }) => host);
  const ports = parameters.get('port')?.split(',') ?? addresses.map(({ port }) => port);
  if (ports.length !== 1 && ports.length !== names.length) throw refusal('needs one port, or one for each host.');
  const servers = names.map((name, index) => {
    const port = Number(ports[ports.length === 1 ? 0 : index] || DEFAULT_PORT);
    if (!Number.isInteger(port) || port < 1 || port > 65_535) throw malformed();
    return { host: name || 'localhost', port };
  });
  return {
    servers,
    database: parameters.get('dbname') || decode(database),
    user: parameters.get('user') ?? decode(user),
    password: parameters.get('password') ?? decode(password),
    isJdbc,
    sslMode: sslModeOf(parameters, refusal),
    role: serverRoleOf(parameters, refusal),
    parameters,
  };
}
