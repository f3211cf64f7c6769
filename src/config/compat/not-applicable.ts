import { isOff, isOn } from '../value.js';

interface NotApplicable {
  /** Key names, in which `*` stands for any text. */
  readonly names: readonly string[];
  readonly reason: string;
  /** Whether this value made Galia or Cantaloupe do something that an operator or a client could miss in Casaba. */
  readonly differsIf?: (value: unknown, others: { readonly hasDelegate: boolean }) => boolean;
}

const PROCESSORS = ['Ffmpeg', '*Magick', 'Grok', 'Jai', 'Java2d', 'Kakadu*', 'OpenJpeg', 'PdfBox'];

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
    names: ['delegate.JRubyDelegate.*', 'delegate_script.pathname'],
    reason: 'The script that it names is turned off, or delegate.pathname takes its place.',
  },
  {
    names: ['delegate_script.cache.*'],
    reason: "A delegate's answers are not cached: its hooks run for every request.",
  },
  {
    names: ['endpoint.admin.enabled'],
    reason: 'There is no control panel; endpoint.api.enabled serves the status, configuration and tasks.',
    differsIf: isOn,
  },
  { names: ['endpoint.admin.*'], reason: 'They belong to the control panel, and there is none.' },
  {
    names: ['redaction.enabled'],
    reason: 'Whatever redactions the delegate returns are applied, as in Cantaloupe 5. This key cannot turn them off.',
    differsIf: (value, { hasDelegate }) => hasDelegate && isOff(value),
  },
  {
    names: ['processor.metadata.respect_orientation'],
    reason: 'Images are always set upright by their EXIF orientation.',
    differsIf: isOff,
  },
  {
    names: ['processor.metadata.preserve'],
    reason: "A source's metadata is not copied. Use processor.keep_rights_metadata, or the delegate's metadata hook.",
    differsIf: isOn,
  },
  { names: ['processor.normalize'], reason: 'Contrast is never stretched.', differsIf: isOn },
  { names: ['processor.limit_to_8_bits'], reason: 'Output has 8 bits a sample.', differsIf: isOff },
  {
    names: ['scale_constraint_suffix.*', 'scale_constraints.delimiter'],
    reason: 'A scale constraint is written as in Cantaloupe 5, image.tif;1:2. Saved URLs with the old suffix get 404.',
    differsIf: isOn,
  },
  { names: ['*.max_connections', '*.max_pool_size'], reason: 'Connections are opened as they are needed.' },
  { names: ['*.async_credential_update'], reason: 'The AWS SDK renews temporary credentials by itself.' },
  {
    names: ['*Source.chunking.cache.*'],
    reason: 'They size a cache for each request. Here all requests and sources share one, source.chunk_cache.',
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
    names: PROCESSORS.map((name) => `${name}Processor.*`),
    reason: "They set up one of Cantaloupe's processors. Casaba has decoders of its own.",
  },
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
    names: ['HeapCache.persist'],
    reason: 'The heap cache ends with the process; FilesystemCache outlives it.',
    differsIf: isOn,
  },
  { names: ['HeapCache.persist.*'], reason: 'The heap cache is not saved.' },
  {
    names: ['DynamoDBCache.*', 'FilesystemCache.xsendfile.*'],
    reason: 'Only development builds of Cantaloupe had this feature, and Casaba does not.',
  },
  { names: ['*Cache.ttl_seconds'], reason: 'cache.server.variant.ttl_seconds holds for every cache.' },
  {
    names: ['JdbcSource.*', 'JdbcCache.*', 'source.JDBCSource.*', 'cache.JDBCCache.*'],
    reason: 'The PostgreSQL source and cache have no use for them.',
  },
];

const PATTERNS = NOT_APPLICABLE.map((row) => {
  const source = row.names.map((name) => name.replaceAll('.', '[._]').replaceAll('*', '.*')).join('|');
  return { pattern: new RegExp(`^(?:${source})$`, 'i'), row };
});

/** `name` is a key's latest name in Cantaloupe or Galia, or a variable's name without its prefix. */
export function findNotApplicable(name: string): NotApplicable | undefined {
  return PATTERNS.find(({ pattern }) => pattern.test(name.slice(0, 200)))?.row;
}
