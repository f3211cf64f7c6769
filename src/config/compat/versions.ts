// Cantaloupe renamed many keys between versions. These rules give each key its latest name, which is then translated.

/** The latest name of a source or cache. Cantaloupe 3 had resolvers and vendor prefixes, and 4.1 two HTTP sources. */
export function modernClassName(name: string): string {
  return name
    .replace(/^Amazon(?=\w+(Resolver|Source|Cache)\b)/, '')
    .replace(/^(\w+)Resolver\b/, '$1Source')
    .replace(/^HttpSource2\b/, 'HttpSource');
}

const RENAMINGS: readonly (readonly [RegExp, string])[] = [
  [/^resolver\./, 'source.'],
  [/^auth\.basic\./, 'endpoint.public.auth.basic.'],
  [/^admin\./, 'endpoint.admin.'],
  [/^delegate_script$/, 'delegate_script.pathname'],
  [/^HttpSource\.auth\./, 'HttpSource.BasicLookupStrategy.auth.'],
  [/^HttpSource\.trust_(all|invalid)_certs$/, 'HttpSource.allow_insecure'],
  [/^StreamProcessor\.retrieval_strategy$/, 'processor.stream_retrieval_strategy'],
  [/^PdfBoxProcessor\.dpi$/, 'processor.dpi'],
  [/^metadata\./, 'processor.metadata.'],
  [
    /^processor\.(avi|bmp|dcm|flv|gif|jp2|jpg|mov|mp4|mpg|pdf|png|psd|sgi|tif|webm|webp|fallback)$/,
    'processor.ManualSelectionStrategy.$1',
  ],
  [/^cache\.(source|derivative)$/, 'cache.server.$1'],
  [/^cache\.server\.ttl_seconds$/, 'cache.server.derivative.ttl_seconds'],
  [/^watermark\./, 'overlays.'],
];

export function modernKeyName(name: string): string {
  return RENAMINGS.reduce((current, [old, last]) => current.replace(old, last), modernClassName(name));
}

/** Keys that came with Cantaloupe 5. A file with any of them is from version 5 or later, even if it has old keys. */
const SINCE_VERSION_5 =
  /^(endpoint\.iiif\.(3\.enabled|restrict_to_sizes)|meta_identifier\..*|log_error_responses|overlays\.BasicStrategy\.enabled)$/;

export const isSinceVersion5 = (name: string): boolean => SINCE_VERSION_5.test(name);
