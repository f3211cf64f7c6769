import { isIP } from 'node:net';
import { needsDelegate } from '../checks.js';
import { key } from '../key.js';

function parseBaseUri(raw: unknown): string | undefined {
  const url = typeof raw === 'string' && URL.parse(raw);
  if (!url || !/^https?:$/.test(url.protocol) || url.search || url.hash) return undefined;
  return url.origin + url.pathname.replace(/\/+$/, '');
}

function parseProxies(raw: unknown): readonly string[] | undefined {
  const isRange = (item: string) => {
    const [, address = '', bits = '1'] = /^([^/]+)(?:\/(\d+))?$/.exec(item) ?? [];
    return isIP(address) !== 0 && Number(bits) >= 1 && Number(bits) <= (isIP(address) === 4 ? 32 : 128);
  };
  const items = key.list([], '').parse(raw);
  return items?.every((item) => /^(loopback|linklocal|uniquelocal|all|none)$/.test(item) || isRange(item))
    ? items
    : undefined;
}

export const DELIMITER_KEY = 'meta_identifier.transformer.StandardMetaIdentifierTransformer.delimiter';

export const generalKeys = {
  base_uri: key.custom(
    'an http or https URL with no query',
    parseBaseUri,
    undefined,
    'The public scheme, host, port and base path. Wins over X-Forwarded-* headers.',
  ),
  trusted_proxies: key.custom(
    'a list of addresses, CIDR ranges, or loopback, linklocal, uniquelocal, all or none',
    parseProxies,
    ['loopback'],
    'The peers whose X-Forwarded-* headers are believed. Access decisions believe none by default, nor with all.',
  ),
  slash_substitute: key.text(undefined, 'Text that stands for a slash in identifiers, for proxies that decode %2F.'),
  max_pixels: key.integer(100_000_000, 'The largest output area. 0 is unlimited.'),
  max_width: key.integer(0, 'The largest output width. 0 leaves it to the format.'),
  max_height: key.integer(0, 'The largest output height. 0 leaves it to the format.'),
  max_scale: key.number(
    undefined,
    'The most that a region may be enlarged: 1 forbids upscaling, and 0 leaves it to max_pixels. ' +
      'Unset, an enlarged reply has no more pixels than the larger of its source and 16 million.',
  ),
  'meta_identifier.transformer': key.choice(
    ['StandardMetaIdentifierTransformer', 'DelegateMetaIdentifierTransformer'],
    'StandardMetaIdentifierTransformer',
    'What splits a meta-identifier into identifier, page and scale constraint.',
    { check: needsDelegate },
  ),
  [DELIMITER_KEY]: key.text(';', 'What comes before the page and the scale constraint.'),
  temp_pathname: key.path(undefined, "Folder for downloads and large outputs. Unset, it is the system's.", {
    restart: true,
  }),
  log_error_responses: key.boolean(false, 'Log 4xx replies too. 5xx replies are always logged.'),
  print_stack_trace_on_error_pages: key.boolean(false, 'Show stack traces, which hold server paths, to clients.'),
  plugins: key.list([], 'Package names or paths of plugins to load.', { restart: true }),
};
