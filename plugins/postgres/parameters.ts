// The parameters of a database URL. Each is obeyed or refused, because ignoring one could lead to another database.

export type Refusal = (problem: string) => Error;

const OBEYED = `host port dbname user password options currentSchema readOnly
  ApplicationName application_name fallback_application_name connectTimeout connect_timeout loginTimeout socketTimeout
  ssl sslmode sslfactory sslrootcert sslcrl sslcert sslkey sslpassword targetServerType target_session_attrs`.split(
  /\s+/,
);

/** Parameters that only tune libpq or the JDBC driver. They change neither the server, the login nor any result. */
const WITHOUT_EFFECT = `assumeMinServerVersion autosave binaryTransfer charSet client_encoding defaultRowFetchSize
  hostRecheckSeconds keepalives keepalives_count keepalives_idle keepalives_interval loggerFile loggerLevel
  logUnclosedConnections preferQueryMode preparedStatementCacheQueries preparedStatementCacheSizeMiB prepareThreshold
  reWriteBatchedInserts stringtype tcpKeepAlive`.split(/\s+/);

/** Features that Casaba lacks, each with the values that do not insist on it. */
const OPTIONAL_FEATURES = new Map([
  ['channel_binding', ['disable', 'prefer']],
  ['channelBinding', ['disable', 'prefer']],
  ['gssencmode', ['disable', 'prefer']],
  ['gssEncMode', ['disable', 'allow', 'prefer']],
  ['loadBalanceHosts', ['false']],
  ['load_balance_hosts', ['disable']],
]);

const NON_VALIDATING_FACTORY = 'org.postgresql.ssl.NonValidatingFactory';
export const JAVA_TRUST_FACTORY = 'org.postgresql.ssl.DefaultJavaSSLFactory';
const SSL_FACTORIES = ['org.postgresql.ssl.LibPQFactory', NON_VALIDATING_FACTORY, JAVA_TRUST_FACTORY];

export function checkParameters(parameters: URLSearchParams, refusal: Refusal): void {
  const loosely = (name: string) => name.toLowerCase().replace(/[_-]/g, '');
  for (const [name, value] of parameters) {
    if (/timeout$/i.test(name) && !/^\d+(\.\d+)?$/.test(value)) throw refusal(`has a ${name} that is not in seconds.`);
    if (OBEYED.includes(name) || WITHOUT_EFFECT.includes(name) || OPTIONAL_FEATURES.get(name)?.includes(value))
      continue;
    const meant = OBEYED.find((known) => loosely(known) === loosely(name));
    if (meant) throw refusal(`has ${name}, which is spelled ${meant}.`);
    // What follows an unescaped & in a password looks like a parameter, and must not reach the log.
    const isNamed = OPTIONAL_FEATURES.has(name) || !parameters.has('password');
    throw refusal(
      `has ${isNamed ? name : 'a parameter'}, which Casaba cannot obey. The manual lists those that it can.`,
    );
  }
  const factory = parameters.get('sslfactory');
  if (factory && !SSL_FACTORIES.includes(factory)) throw refusal('has an sslfactory that only Java can run.');
}

const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;
export type SslMode = (typeof SSL_MODES)[number];

export function sslModeOf(parameters: URLSearchParams, refusal: Refusal): SslMode {
  const ssl = parameters.get('ssl')?.toLowerCase() ?? 'false';
  if (!['', 'true', 'false'].includes(ssl)) throw refusal('has an ssl that is neither true nor false.');
  // The server is verified under libpq's `sslrootcert=system`, and under the JDBC driver's `ssl=true` or bare `ssl`.
  const trustsSystem = parameters.get('sslrootcert') === 'system';
  const isNonValidating = parameters.get('sslfactory') === NON_VALIDATING_FACTORY;
  const implied = trustsSystem || ssl !== 'false' ? (isNonValidating ? 'require' : 'verify-full') : 'prefer';
  const sslMode = SSL_MODES.find((mode) => mode === (parameters.get('sslmode')?.toLowerCase() ?? implied));
  if (!sslMode) throw refusal(`has an sslmode that is none of ${SSL_MODES.join(', ')}.`);
  if (isNonValidating && (sslMode.startsWith('verify') || parameters.has('sslrootcert')))
    throw refusal('asks for a verified server, and also for NonValidatingFactory, which verifies nothing.');
  // Anyone can get a certificate from a public authority, so it proves nothing unless its name is checked.
  if (trustsSystem && sslMode !== 'verify-full')
    throw refusal('has sslrootcert=system, which needs sslmode=verify-full.');
  return sslMode;
}

/** The kind of server to choose among those that a URL lists. */
export interface ServerRole {
  /** An SQL expression that is true on a server that has this role. */
  readonly test: string;
  /** Whether another kind of server will do if there is none of this kind. */
  readonly isPreference: boolean;
}

const IS_STANDBY = 'pg_is_in_recovery()';
const IS_READ_ONLY = "current_setting('transaction_read_only')::boolean";
const ROLE_TESTS = new Map([
  ['primary', `NOT ${IS_STANDBY}`],
  ['master', `NOT ${IS_STANDBY}`],
  ['standby', IS_STANDBY],
  ['secondary', IS_STANDBY],
  ['slave', IS_STANDBY],
  ['read-write', `NOT ${IS_READ_ONLY}`],
  ['read-only', IS_READ_ONLY],
]);

export function serverRoleOf(parameters: URLSearchParams, refusal: Refusal): ServerRole | undefined {
  const name = parameters.has('targetServerType') ? 'targetServerType' : 'target_session_attrs';
  const written = parameters.get(name)?.toLowerCase() ?? 'any';
  if (written === 'any') return undefined;
  const test = ROLE_TESTS.get(written.replace(/^prefer-?/, ''));
  if (!test) throw refusal(`has a ${name} that names no kind of server, such as primary or standby.`);
  return { test, isPreference: written.startsWith('prefer') };
}
