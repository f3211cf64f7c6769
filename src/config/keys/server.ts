import { type KeyCheck, key } from '../key.js';

const restart = true;
const secret = true;
const port = { max: 65_535, restart };

const somethingListens: KeyCheck = (config, name) =>
  !config.get(name) &&
  !config.get('server.https.enabled') &&
  'is off, as is server.https.enabled, so nothing would listen';

const hasOwnPort: KeyCheck = (config) => {
  const both = (part: string) => [config.get(`server.http.${part}`), config.get(`server.https.${part}`)];
  const [[port, otherPort], hosts] = [both('port'), both('host')];
  const hostsOverlap = hosts[0] === hosts[1] || hosts.includes('0.0.0.0') || hosts.includes('::');
  return (
    both('enabled').every(Boolean) &&
    hostsOverlap &&
    port !== 0 &&
    port === otherPort &&
    'is the same as server.http.port'
  );
};

export const serverKeys = {
  'server.http.enabled': key.boolean(true, 'Listen for plain HTTP.', { restart, check: somethingListens }),
  'server.http.host': key.text('127.0.0.1', 'Address to listen on. 0.0.0.0 is every interface.', { restart }),
  'server.http.port': key.integer(8182, 'Port to listen on. 0 takes any free one.', port),
  'server.http.idle_timeout': key.number(
    75,
    "Seconds before a quiet connection is closed. Keep it above your load balancer's.",
    { min: 1, max: 86_400, restart },
  ),
  'server.http.accept_queue_limit': key.integer(0, 'The listen backlog. 0 is 1024.', { restart }),
  'server.https.enabled': key.boolean(false, 'Listen for HTTPS, with HTTP/2.', { restart }),
  'server.https.host': key.text('127.0.0.1', 'Address to listen on for HTTPS.', { restart }),
  'server.https.port': key.integer(8183, 'Port to listen on for HTTPS.', { ...port, check: hasOwnPort }),
  'server.https.cert_path': key.path(undefined, 'PEM certificate chain. Wins over a key store.', { restart }),
  'server.https.key_path': key.path(undefined, "PEM private key. Unset, it is in the certificate's file.", { restart }),
  'server.https.key_password': key.text(undefined, 'Unlocks the private key.', { secret, restart }),
  'server.https.key_store_type': key.choice(
    ['PKCS12', 'PEM', 'JKS'],
    'PKCS12',
    "The key store's format, though its contents decide. JKS has to be converted.",
    { restart },
  ),
  'server.https.key_store_path': key.path(undefined, 'File with the certificate chain and its key.', { restart }),
  'server.https.key_store_password': key.text(undefined, 'Unlocks the key store.', { secret, restart }),
  'server.workers': key.integer(0, 'Processes that serve requests. 0 is one a core, as far as memory allows.', {
    max: 1024,
    restart,
  }),
  'server.memory_budget': key.bytes(
    undefined,
    "Memory for the whole server. Unset, it is nine tenths of the container's limit, or half of the machine.",
    { restart },
  ),
  'server.queue_limit': key.integer(
    256,
    'Tiles that may wait in each process. Past it, the client with the most gets a 503.',
    { restart },
  ),
  'server.spool_limit': key.bytes('2G', 'Disk for large replies that wait to be read. More get a 503. 0 is unlimited.'),
  'server.request_timeout': key.number(120, 'Seconds that a request may take to queue and render.', {
    min: 0.001,
    max: 86_400,
  }),
  'server.max_connections': key.integer(4096, 'Open connections in each process.', { min: 1, restart }),
  'server.shutdown_timeout': key.number(25, 'Seconds that running requests get to finish after SIGTERM.', {
    max: 86_400,
  }),
};
