interface NotApplicable {
  /** `*` stands for any text. */
  readonly names: readonly string[];
  readonly reason: string;
}

/** The keys of Galia and Cantaloupe that have nothing to act on here. A key in the schema wins over a pattern. */
export const NOT_APPLICABLE: readonly NotApplicable[] = [
  {
    names: ['customer_key', 'artifact_repo.base_uri', 'report_errors'],
    reason: 'Casaba contacts no vendor, and its plugins are npm packages.',
  },
  {
    names: ['server.http.min_threads', 'server.http.max_threads', 'http.min_threads', 'http.max_threads'],
    reason: 'Requests take no thread of their own; server.workers sets the number of processes.',
  },
  { names: ['http.http2.enabled', 'https.http2.enabled'], reason: 'HTTPS always offers HTTP/2.' },
  { names: ['http_client.implementation'], reason: 'There is one HTTP client.' },
  {
    names: ['delegate.JRubyDelegate.*', 'delegate_script.*'],
    reason: 'Delegates are TypeScript or JavaScript, named by delegate.pathname.',
  },
  {
    names: ['endpoint.admin.*'],
    reason: 'There is no control panel; endpoint.api.enabled serves the status, configuration and tasks.',
  },
  { names: ['endpoint.public.auth.basic.*'], reason: 'A delegate or a proxy asks for passwords.' },
  { names: ['*.async_credential_update'], reason: 'The AWS SDK renews temporary credentials by itself.' },
  {
    names: ['S3Source.chunking.cache.*', 'AzureStorageSource.chunking.cache.*'],
    reason: 'All sources share one cache of ranges, source.chunk_cache.',
  },
  {
    names: ['processor.selection_strategy', 'processor.ManualSelectionStrategy.*', 'processor.imageio.*'],
    reason: "A file's contents choose its decoder; decoder.formats and encoder.formats change the choice.",
  },
  {
    names: ['decoder.*Decoder.*', 'encoder.*Encoder.*'],
    reason: 'They tune a decoder or an encoder in a way that those here do not have.',
  },
  {
    names: ['OpenJpegProcessor.*', 'GrokProcessor.*', 'KakaduDemoProcessor.*', 'KakaduNativeProcessor.*'],
    reason: 'JPEG 2000 is decoded in the server, with no outside program.',
  },
  { names: ['FfmpegProcessor.*'], reason: 'Video is not read.' },
  {
    names: ['processor.pdf.scratch_file_*', 'processor.pdf.max_memory_bytes'],
    reason: 'PDFs are read with PDFium, which has no scratch file or memory setting.',
  },
  {
    names: [
      'processor.stream_retrieval_strategy',
      'processor.fallback_retrieval_strategy',
      'processor.purge_incompatible_from_source_cache',
      'cache.server.source',
      'cache.server.source.*',
    ],
    reason: 'Decoders read byte ranges from every source, so originals are not copied to a cache.',
  },
  {
    names: ['cache.FilesystemCache.dir.*', 'FilesystemCache.dir.*'],
    reason: 'The cache keeps a shallow tree of folders, so that it cannot use up inodes.',
  },
  {
    names: ['HeapCache.persist', 'HeapCache.persist.*'],
    reason: 'The heap cache ends with the process; FilesystemCache outlives it.',
  },
  {
    names: ['JdbcSource.*', 'JdbcCache.*', 'source.JDBCSource.*', 'cache.JDBCCache.*'],
    reason: 'There is no database source or cache; a plugin can add one.',
  },
];

const PATTERNS = NOT_APPLICABLE.map(({ names, reason }) => {
  const source = names.map((name) => name.replaceAll('.', '[._]').replaceAll('*', '.*')).join('|');
  return { pattern: new RegExp(`^(?:${source})$`, 'i'), reason };
});

/** Takes a key, or a variable's name without its prefix. */
export function whyNotApplicable(name: string): string | undefined {
  return PATTERNS.find(({ pattern }) => pattern.test(name.slice(0, 200)))?.reason;
}
