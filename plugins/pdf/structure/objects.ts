// Finds a PDF's objects through its cross-reference tables, reading only the ranges that they lie in. PDFium cannot
// describe a page without reading all of its pictures, and no library for Node.js reads single objects by range.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { constants, inflate } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import type { ByteRange, ByteReader } from '../../../src/plugin.js';
import { getOrCreate } from '../../../src/plugin-unstable.js';
import { type Decrypt, readEncryption } from './encryption.js';
import {
  type Dictionary,
  EndOfText,
  IrregularPdf,
  Keyword,
  Parser,
  type PdfObject,
  Reference,
  Stream,
  type Value,
} from './syntax.js';

/** An object lies at an offset of the file, or inside an object stream. Null is an object that has been deleted. */
type Place = number | { readonly container: number } | null;

interface ObjectStream {
  readonly text: string;
  readonly starts: ReadonlyMap<number, number>;
}

const MB = 1024 * 1024;
/** An object's length is not known until it is parsed, so reads start at the first size and grow up to the second. */
const WINDOW = { first: 1024, last: 16 * MB };
const MAX_STREAM_BYTES = 16 * MB;
const MAX_OBJECTS = 1_000_000;
const MAX_UPDATES = 1000;
const TABLE_ROW_BYTES = 20;

export class PdfObjects {
  #trailer: Dictionary | undefined;
  #decrypt: Decrypt | undefined;
  readonly #places = new Map<number, Place>();
  readonly #objects = new LRUCache<number, Promise<PdfObject>>({ max: 2000 });
  readonly #containers = new LRUCache<number, Promise<ObjectStream>>({ max: 8 });

  private constructor(
    private readonly reader: ByteReader,
    private readonly checkTime: () => void,
  ) {}

  /** `checkTime` throws once the work has taken too long. */
  static async open(reader: ByteReader, length: number, checkTime: () => void): Promise<PdfObjects> {
    const objects = new PdfObjects(reader, checkTime);
    const tail = (await reader.read(Math.max(0, length - 1024), Math.min(length, 1024))).toString('latin1');
    const pending: unknown[] = [Number([...tail.matchAll(/startxref\s+(\d+)/g)].at(-1)?.[1])];
    // Cross-reference tables are read newest first, and the first table to name an object decides where it is.
    for (const offset of pending) {
      if (offset === undefined) continue;
      if (!isCount(offset) || pending.length > 2 * MAX_UPDATES) throw new IrregularPdf('A table cannot be found.');
      const trailer = await objects.#readSection(offset);
      objects.#trailer ??= trailer;
      pending.push(trailer.get('XRefStm'), trailer.get('Prev'));
    }
    if (objects.#trailer?.has('Encrypt')) objects.#decrypt = await readEncryption(objects, objects.#trailer);
    return objects;
  }

  get isEncrypted(): boolean {
    return this.#decrypt !== undefined;
  }

  /** Lets the server's other work run. Every loop whose length the file decides calls this, or reads. */
  async pause(): Promise<void> {
    await nextTurn();
    this.checkTime();
  }

  catalog(): Promise<PdfObject> {
    return this.get(this.#trailer, 'Root');
  }

  /** An entry of a dictionary or a stream. Undefined if there is none, or `owner` is something else. */
  get(owner: PdfObject, key: string): Promise<PdfObject> {
    const entries = owner instanceof Stream ? owner.entries : owner;
    return this.resolve(entries instanceof Map ? entries.get(key) : undefined);
  }

  /** An entry that may be one object or an array of them. */
  async list(owner: PdfObject, key: string): Promise<PdfObject[]> {
    const entry = await this.get(owner, key);
    if (!Array.isArray(entry)) return entry === undefined ? [] : [entry];
    const items: PdfObject[] = [];
    for (const item of entry) items.push(await this.resolve(item));
    return items;
  }

  async resolve(value: Value | undefined): Promise<PdfObject> {
    if (!(value instanceof Reference)) return value ?? undefined;
    return getOrCreate(this.#objects, value.number, () => this.#load(value.number));
  }

  /** Where a stream's data lies, as it is coded. */
  async rangeOf(stream: Stream): Promise<ByteRange> {
    const length = await this.get(stream, 'Length');
    if (!isCount(length)) throw new IrregularPdf('A stream has no length.');
    return { offset: stream.offset, length };
  }

  /** The data of a stream that is plain or deflated. */
  async dataOf(stream: PdfObject): Promise<Buffer> {
    if (!(stream instanceof Stream)) throw new IrregularPdf('A stream is missing.');
    const { offset, length } = await this.rangeOf(stream);
    const filters = (await this.list(stream, 'Filter')).join();
    if (length > MAX_STREAM_BYTES || !['', 'FlateDecode'].includes(filters))
      throw new IrregularPdf('A stream is unusual.');
    const coded = await this.#read(offset, length + 16);
    // A wrong length would hide the end of a page's content, which other readers find and draw.
    if (!/^\s*endstream/.test(coded.toString('latin1', length))) throw new IrregularPdf('A stream has a wrong length.');
    const stored = this.#decrypt?.(coded.subarray(0, length), ...stream.id) ?? coded.subarray(0, length);
    if (!filters) return stored;
    const options = { maxOutputLength: MAX_STREAM_BYTES, finishFlush: constants.Z_SYNC_FLUSH };
    const data = await promisify(inflate)(stored, options).catch(() => {
      throw new IrregularPdf('A stream cannot be inflated.');
    });
    const [parameters] = await this.list(stream, 'DecodeParms');
    const predictor = Number((await this.get(parameters, 'Predictor')) ?? 1);
    return predictor === 1 ? data : undoRowFilters(data, Number((await this.get(parameters, 'Columns')) ?? 1));
  }

  async #read(offset: number, length: number): Promise<Buffer> {
    if (!isCount(offset) || offset > this.reader.size) throw new IrregularPdf('An offset lies outside the file.');
    await this.pause();
    return this.reader.read(offset, length);
  }

  async #load(number: number): Promise<PdfObject> {
    const place = this.#places.get(number);
    if (place === undefined || place === null) return undefined;
    if (typeof place === 'number') return this.#readObject(place, number);
    const container = getOrCreate(this.#containers, place.container, () => this.#readContainer(place.container));
    const { text, starts } = await container;
    return direct(new Parser(text, starts.get(number) ?? text.length).value());
  }

  async #readContainer(number: number): Promise<ObjectStream> {
    const place = this.#places.get(number);
    const stream = typeof place === 'number' ? await this.#readObject(place, number) : undefined;
    if (!(stream instanceof Stream)) throw new IrregularPdf('An object stream is missing.');
    // An object stream's own entries may not refer into an object stream, or loading it could wait on itself for ever.
    const refers = (value: Value | undefined): boolean =>
      value instanceof Reference ||
      ((value instanceof Map || Array.isArray(value)) && [...value.values()].some(refers));
    const length = stream.entries.get('Length');
    const hasLength = !(length instanceof Reference) || typeof this.#places.get(length.number) === 'number';
    if (!hasLength || refers(stream.entries.get('Filter')) || refers(stream.entries.get('DecodeParms')))
      throw new IrregularPdf('An object stream depends on another.');
    const parser = new Parser((await this.dataOf(stream)).toString('latin1'));
    const [first, count] = [Number(stream.entries.get('First')), Number(stream.entries.get('N'))];
    const starts = new Map<number, number>();
    for (let index = 0; index < Math.min(count, MAX_OBJECTS); index++)
      starts.set(Number(parser.value()), first + Number(parser.value()));
    return { text: parser.text, starts };
  }

  #readObject(offset: number, number?: number): Promise<PdfObject> {
    return this.#parseAt(offset, (parser) => {
      const [found, generation, keyword] = [parser.next(), parser.next(), parser.next()];
      if (!isWord(keyword, 'obj') || found !== (number ?? found)) throw new IrregularPdf('A table is wrong.');
      const value = direct(parser.value());
      if (!isWord(parser.next(), 'stream') || !(value instanceof Map)) return value;
      const lineEnd = /^ *(\r\n|\n|\r)?/.exec(parser.text.slice(parser.position, parser.position + 8))![0];
      return new Stream(value, offset + parser.position + lineEnd.length, [Number(found), Number(generation)]);
    });
  }

  async #parseAt<T>(offset: number, parse: (parser: Parser) => T): Promise<T> {
    for (let length = WINDOW.first; length <= WINDOW.last; length *= 4) {
      const parser = new Parser((await this.#read(offset, length)).toString('latin1'));
      const isAll = parser.text.length < length;
      try {
        const result = parse(parser);
        // An object that ends near the end of the bytes read may go on beyond them, so it is parsed again with more.
        if (isAll || parser.position < length - 8) return result;
      } catch (error) {
        if (isAll || !(error instanceof EndOfText)) throw error;
      }
    }
    throw new IrregularPdf('An object is too long.');
  }

  /** Reads one cross-reference table or stream, and gives its trailer. */
  async #readSection(offset: number): Promise<Dictionary> {
    const start = /^\s*xref/.exec((await this.#read(offset, 32)).toString('latin1'));
    if (!start) return this.#readTableStream(await this.#readObject(offset));
    for (let at = offset + start[0].length; ; ) {
      const heading = /^\s*(\d+) +(\d+)\s+/.exec((await this.#read(at, 64)).toString('latin1'));
      if (!heading) return this.#readTrailer(at);
      const [first, count] = [Number(heading[1]), Math.min(MAX_OBJECTS + 1, Number(heading[2]))];
      const rows = (await this.#read(at + heading[0].length, count * TABLE_ROW_BYTES)).toString('latin1');
      for (let index = 0; index < count; index++) {
        const row = /^(\d{10}) \d{5} ([nf])\s\s/.exec(
          rows.slice(index * TABLE_ROW_BYTES, (index + 1) * TABLE_ROW_BYTES),
        );
        if (!row) throw new IrregularPdf('A table has a wrong row.');
        this.#place(first + index, row[2] === 'n' ? Number(row[1]) : null);
      }
      at += heading[0].length + rows.length;
    }
  }

  #readTrailer(offset: number): Promise<Dictionary> {
    return this.#parseAt(offset, (parser) => {
      const trailer = isWord(parser.next(), 'trailer') && parser.value();
      if (trailer instanceof Map) return trailer;
      throw new IrregularPdf('A table has no trailer.');
    });
  }

  async #readTableStream(stream: PdfObject): Promise<Dictionary> {
    const rows = await this.dataOf(stream);
    const widths = (await this.list(stream, 'W')).map(Number);
    if (widths.length !== 3 || !widths.every((width) => isCount(width) && width <= 8) || !widths[1])
      throw new IrregularPdf('A table has wrong columns.');
    const given = await this.list(stream, 'Index');
    const runs = (given.length > 0 ? given : [0, await this.get(stream, 'Size')]).map(Number);
    let at = 0;
    const field = (width: number) => {
      let value = 0;
      for (const end = at + width; at < end; at++) value = value * 256 + (rows[at] ?? 0);
      return value;
    };
    for (let run = 0; run + 1 < runs.length; run += 2) {
      for (let index = 0; index < runs[run + 1]! && at < rows.length; index++) {
        const [type, where] = widths.map(field) as [number, number];
        this.#place(
          runs[run]! + index,
          type === 1 || widths[0] === 0 ? where : type === 2 ? { container: where } : null,
          true,
        );
      }
    }
    return (stream as Stream).entries;
  }

  /** Records an object's first known place. A hybrid file's stream overrides a deletion in its classic table. */
  #place(number: number, place: Place, fromStream = false): void {
    const known = this.#places.get(number);
    if (known === undefined || (known === null && fromStream && this.#trailer?.has('XRefStm')))
      this.#places.set(number, place);
    if (this.#places.size > MAX_OBJECTS) throw new IrregularPdf('The file has too many objects.');
  }
}

const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;
const isWord = (token: unknown, word: string) => token instanceof Keyword && token.word === word;

function direct(value: Value): PdfObject {
  if (value instanceof Reference) throw new IrregularPdf('An object is only a reference to another.');
  return value ?? undefined;
}

/** Undoes the two PNG filters that writers use for tables: none, and the difference from the row above. */
function undoRowFilters(data: Buffer, columns: number): Buffer {
  if (!isCount(columns) || columns === 0) throw new IrregularPdf('A stream has no columns.');
  const rows = Buffer.alloc(Math.floor(data.length / (columns + 1)) * columns);
  for (let from = 0, to = 0; to < rows.length; ) {
    const filter = data[from++];
    if (filter !== 0 && filter !== 2) throw new IrregularPdf('A stream has an unusual predictor.');
    for (const end = to + columns; to < end; to++) rows[to] = data[from++]! + (filter ? (rows[to - columns] ?? 0) : 0);
  }
  return rows;
}
