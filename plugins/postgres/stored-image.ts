// Reads ranges of what an operator's query selects, by wrapping that query in one of ours.
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { type ByteRange, CasabaError, notFound, type RemoteReply } from '../../src/plugin.js';
import { sourceChanged } from '../../src/plugin-unstable.js';
import type { Database } from './database.js';
import type { IdentifierQuery } from './sql.js';

/** The most that one statement reads. Bytes travel as hex text, so its reply takes three times this much memory. */
const PIECE_BYTES = 4 * 1024 * 1024;
const BYTEA_TYPE = 17;
/** oid, integer and bigint, any of which may hold the number of a large object. */
const NUMBER_TYPES = [26, 23, 20];
/** The mode in which `lo_open` only reads, and the origin from which `lo_lseek64` finds the end. */
const INV_READ = 0x40000;
const SEEK_END = 2;

export type RunQuery = Database['query'];

/** How to read what a query selects. */
export interface ImageColumn {
  readonly isLargeObject: boolean;
  /** The subquery that follows FROM. It has a column `image`, and a column `xmin` if `hasRowVersion`. */
  readonly from: string;
  /** Whether the query can also select `xmin`, PostgreSQL's version of the row, which changes with every update. */
  readonly hasRowVersion: boolean;
}

/** Without a row's version, only a digest tells two values of a bytea apart, and that needs all of its bytes. */
export const isReadWhole = (column: ImageColumn): boolean => !column.isLargeObject && !column.hasRowVersion;

/** Learns the type of the query's first column, and whether it comes straight from a table. No row is read. */
export async function describeColumn(
  database: Database,
  query: IdentifierQuery,
  signal: AbortSignal,
): Promise<ImageColumn> {
  const nulls = Array(query.parameters).fill(null);
  const plain = `(${query.text}) AS found(image)`;
  const [field] = (await database.query(`SELECT image FROM ${plain} LIMIT 0`, nulls, signal)).fields;
  const isLargeObject = NUMBER_TYPES.includes(field!.dataTypeID);
  if (!isLargeObject && field!.dataTypeID !== BYTEA_TYPE) {
    throw new CasabaError('BAD_CONFIG', 'The query that finds an image must select a bytea or a large object first.');
  }
  const versioned = `(${query.text.replace(/^\s*SELECT\b/i, 'SELECT xmin,')}) AS found(xmin, image)`;
  const fields = await database.query(`SELECT xmin, image FROM ${versioned} LIMIT 0`, nulls, signal).then(
    (result) => result.fields,
    // A view or a join has no single xmin, so the query is refused. Any other failure is passed on.
    (error) => (/^(42|0A)/.test(error.code) ? [] : Promise.reject(error)),
  );
  const hasRowVersion = field!.tableID !== 0 && fields[0]?.tableID === field!.tableID && fields[0].columnID < 0;
  return { isLargeObject, from: hasRowVersion ? versioned : plain, hasRowVersion };
}

export interface StoredValue {
  readonly run: RunQuery;
  readonly column: ImageColumn;
  /** The identifier, once for each of the query's parameters. */
  readonly values: readonly string[];
}

interface Piece {
  readonly bytes: Buffer;
  readonly size: number;
  readonly version: string;
}

/** Reads a range in pieces. Each statement gives the version too, so that a replacement between two is noticed. */
export async function readImage(
  image: StoredValue,
  range: ByteRange | undefined,
  signal: AbortSignal,
): Promise<RemoteReply> {
  const byDigest = isReadWhole(image.column);
  // Checking each further piece would mean digesting the whole value again, so a long range gets the whole value.
  const wanted = byDigest && range && range.length > PIECE_BYTES ? undefined : range;
  const start = wanted?.offset ?? 0;
  const first = await readPiece(image, { offset: start, length: wanted?.length ?? PIECE_BYTES }, true, signal);
  const { size, version } = first;
  const end = wanted ? Math.min(size, start + wanted.length) : size;

  async function* pieces() {
    const hash = byDigest && !wanted ? createHash('sha256') : undefined;
    for (let offset = start, piece = first; ; ) {
      hash?.update(piece.bytes);
      offset += piece.bytes.length;
      if (offset >= end && hash && hash.digest('hex') !== version) throw sourceChanged();
      yield piece.bytes;
      if (offset >= end) return;
      piece = await readPiece(image, { offset, length: end - offset }, !byDigest, signal);
      if (piece.size !== size || (!byDigest && piece.version !== version)) throw sourceChanged();
    }
  }
  return { size, etag: version, offset: wanted?.offset, body: Readable.from(pieces(), { objectMode: false }) };
}

async function readPiece(
  { run, column, values }: StoredValue,
  { offset, length }: ByteRange,
  withVersion: boolean,
  signal: AbortSignal,
): Promise<Piece> {
  const [from, count] = [`$${values.length + 1}`, `$${values.length + 2}::integer`];
  const selected = column.isLargeObject
    ? `lo_get(image::oid, ${from}::bigint, ${count}) AS bytes,
       lo_lseek64(lo_open(image::oid, ${INV_READ}), 0, ${SEEK_END}) AS size`
    : `substring(image FROM ${from}::integer + 1 FOR ${count}) AS bytes, octet_length(image) AS size`;
  const version = withVersion ? versionSql(column) : 'NULL';
  const text = `SELECT ${selected}, ${version} AS version FROM ${column.from} LIMIT 1`;
  const { rows } = await run(text, [...values, offset, Math.min(length, PIECE_BYTES)], signal);
  const [row] = rows;
  if (!row?.bytes) throw notFound();
  return { bytes: row.bytes, size: Number(row.size), version: row.version };
}

function versionSql({ isLargeObject, hasRowVersion }: ImageColumn): string {
  if (isLargeObject) return hasRowVersion ? "concat(image, '.', xmin)" : 'image::text';
  return hasRowVersion ? 'xmin::text' : "encode(sha256(image), 'hex')";
}
