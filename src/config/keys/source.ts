import { needsDelegate } from '../checks.js';
import { type Keys, type KeyValues, key } from '../key.js';

/** The lookup_strategy key of the source that source.static names, in any letter case, if that source has one. */
export function lookupStrategyKey(config: KeyValues): string | undefined {
  const wanted = `source.${String(config.get('source.static')).trim()}.lookup_strategy`;
  return Object.keys(config.keys).find((name) => name.toLowerCase() === wanted.toLowerCase());
}

/** Makes the keys that several sources have in common. */
export const sourceKey = {
  lookupStrategy: (basic: string, method: string) =>
    key.choice(
      ['BasicLookupStrategy', 'DelegateLookupStrategy'],
      'BasicLookupStrategy',
      `BasicLookupStrategy ${basic}; DelegateLookupStrategy asks the delegate's ${method} method.`,
      {
        synonyms: { ScriptLookupStrategy: 'DelegateLookupStrategy' },
        // A source that is not in use asks nothing of a delegate.
        check: (config, name) => name === lookupStrategyKey(config) && needsDelegate(config, name),
      },
    ),
  chunking: () => key.boolean(true, 'Fetches only the byte ranges that are needed. If false, downloads whole files.'),
  chunkSize: () => key.bytes('512K', 'The unit in which byte ranges are fetched and kept.'),
  timeout: () =>
    key.number(30, 'Seconds to wait for a reply, or for more of one, before giving up. 0 is no limit.', { max: 86400 }),
};

/**
 * Gives a store's keys their Cantaloupe names as aliases. `sections` maps a key prefix in Casaba to the prefix in
 * Cantaloupe, and `others` lists the aliases that follow no prefix.
 */
export function withAliases<K extends Keys>(
  keys: K,
  sections: Readonly<Record<string, string>>,
  others: { readonly [Name in keyof K]?: readonly string[] } = {},
): K {
  const aliased = Object.entries(keys).map(([name, each]) => {
    const bySection = Object.entries(sections).flatMap(([ours, theirs]) =>
      name.startsWith(`${ours}.`) ? theirs + name.slice(ours.length) : [],
    );
    return [name, { ...each, aliases: [...bySection, ...(others[name] ?? [])] }];
  });
  return Object.fromEntries(aliased);
}

export const sourceKeys = {
  'source.static': key.text(
    'FilesystemSource',
    "Where images come from: FilesystemSource, HTTPSource or a plugin's source. `casaba plugins` lists those.",
  ),
  'source.delegate': key.boolean(false, "Lets the delegate's source method choose the source for each request.", {
    check: needsDelegate,
  }),
  'source.revalidate_seconds': key.number(
    60,
    'How long a remote image is taken to be unchanged before its origin is asked again.',
  ),
  'source.max_retries': key.integer(2, 'How often a failed request to an origin is tried again.', { max: 10 }),
  'source.chunk_cache.enabled': key.boolean(true, 'Keeps byte ranges of remote images in memory.'),
  'source.chunk_cache.max_size': key.bytes('100M', 'The memory for byte ranges of remote images.'),
  'source.download_store.max_size': key.bytes(
    '5G',
    'The temporary disk space for remote images that must be downloaded whole. A larger image is refused.',
  ),

  'source.FilesystemSource.lookup_strategy': sourceKey.lookupStrategy(
    'joins the prefix, the identifier and the suffix',
    'filesystemSourcePathname',
  ),
  'source.FilesystemSource.BasicLookupStrategy.path_prefix': key.text(
    undefined,
    'The folder of images. A slash and the start of a file name may follow it.',
  ),
  'source.FilesystemSource.BasicLookupStrategy.path_suffix': key.text(
    undefined,
    'Text placed after the identifier, such as an extension.',
  ),
  'source.FilesystemSource.BasicLookupStrategy.allow_external_symlinks': key.boolean(
    false,
    'Follows symbolic links that lead out of the folder of images.',
  ),

  'source.HTTPSource.lookup_strategy': sourceKey.lookupStrategy(
    'joins the prefix, the identifier and the suffix',
    'httpSourceResourceInfo',
  ),
  'source.HTTPSource.BasicLookupStrategy.url_prefix': key.text(
    undefined,
    'Text placed before the identifier. If unset, identifiers are whole URLs on the allowed hosts.',
  ),
  'source.HTTPSource.BasicLookupStrategy.url_suffix': key.text(undefined, 'Text placed after the identifier.'),
  'source.HTTPSource.BasicLookupStrategy.auth.basic.username': key.text(
    undefined,
    'The user for Basic authentication.',
  ),
  'source.HTTPSource.BasicLookupStrategy.auth.basic.secret': key.text(
    undefined,
    'The password for Basic authentication.',
    { secret: true },
  ),
  'source.HTTPSource.BasicLookupStrategy.headers': key.map({}, 'Headers to send to the origin.', { secret: true }),
  'source.HTTPSource.BasicLookupStrategy.send_head_requests': key.boolean(
    true,
    'Checks an image with HEAD. If false, or if the origin refuses HEAD, a ranged GET is used.',
  ),
  'source.HTTPSource.allowed_hosts': key.list(
    [],
    'Hosts that an identifier may name, also through a delegate. If any are listed, redirects may lead only to these. ' +
      'Each is a name or *.domain, with :port unless the port is the standard one.',
  ),
  'source.HTTPSource.forward_authorization': key.boolean(
    false,
    "Sends each reader's Authorization header to the origin, which then decides who may have an image.",
  ),
  'source.HTTPSource.allow_insecure': key.boolean(false, "Skips the check of an origin's TLS certificate."),
  'source.HTTPSource.request_timeout': sourceKey.timeout(),
  'source.HTTPSource.proxy.http.host': key.text(undefined, 'The host of an HTTP proxy for requests to origins.'),
  'source.HTTPSource.proxy.http.port': key.integer(undefined, "The proxy's port.", { min: 1, max: 65535 }),
  'source.HTTPSource.chunking.enabled': sourceKey.chunking(),
  'source.HTTPSource.chunking.chunk_size': sourceKey.chunkSize(),
};
