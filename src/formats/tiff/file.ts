import type { CodecContext } from '../../codec/abstract-decoder.js';
import { LIMITS } from '../../codec/limits.js';
import type { ByteReader } from '../../source/byte-reader.js';
import { quote } from '../../support/errors.js';
import { corrupt, overLimit, TIFF_LIMITS, truncated } from './errors.js';
import { TIFF_START, TYPE, TYPE_SIZES } from './tags.js';

/** A tag, and where its values are. */
export interface TagEntry {
  readonly type: number;
  readonly count: number;
  readonly offset: number;
  /** The tag's values, if they are short and were read together with the directory. */
  readonly bytes: Buffer | undefined;
}

export interface Directory {
  readonly offset: number;
  readonly entries: ReadonlyMap<number, TagEntry>;
  /** The offset of the next directory, or 0 at the end of the chain. */
  readonly next: number;
}

export type TiffContext = Pick<CodecContext, 'log' | 'openEmbedded'>;

/** One read of this size takes in a usual directory and the short values that follow it. */
const WINDOW_BYTES = 1024;
const SHORT_VALUE_BYTES = 64;
const BIG_TIFF_VERSION = 43;

export function byteLengthOf(entry: Pick<TagEntry, 'type' | 'count'>): number {
  return entry.count * TYPE_SIZES[entry.type]!;
}

/** The container: directories and tag values, classic or BigTIFF, in either byte order. */
export class TiffFile {
  readonly littleEndian: boolean;
  readonly firstDirectory: number;
  /** The number of bytes in an offset: 4, or 8 in a BigTIFF. */
  readonly #word: 4 | 8;
  readonly #tolerated = new Set<string>();
  /** The faults that lose pixels, keyed by image. A fault that loses whole images is keyed by this TiffFile. */
  readonly #damage = new Map<object, string>();

  static async open(reader: ByteReader, context: TiffContext): Promise<TiffFile> {
    return new TiffFile(reader, context, await reader.read(0, 16));
  }

  private constructor(
    readonly reader: ByteReader,
    readonly context: TiffContext,
    head: Buffer,
  ) {
    if (!TIFF_START.test(head.toString('latin1'))) throw corrupt('it does not start with a TIFF header');
    this.littleEndian = head.toString('latin1', 0, 2) === 'II';
    this.#word = this.#unsigned(head, 2, 2) === BIG_TIFF_VERSION ? 8 : 4;
    if (head.length < 2 * this.#word) throw truncated('its header');
    this.firstDirectory = this.#unsigned(head, this.#word, this.#word);
  }

  /** Records a fault that reading can go on without, and logs it the first time. */
  tolerate(fault: string): void {
    if (this.#tolerated.has(fault)) return;
    this.#tolerated.add(fault);
    this.context.log.warn(`The TIFF ${quote(this.reader.name)} is read in spite of a fault: ${fault}.`);
  }

  /** Tolerates a fault that loses pixels of one image or, if none is given, whole images. */
  tolerateDamage(fault: string, image: object = this): void {
    this.tolerate(fault);
    this.#damage.set(image, fault);
  }

  damageTo(image: object): string | undefined {
    return this.#damage.get(image) ?? this.#damage.get(this);
  }

  /** Whether a fault has been tolerated. libvips may not tolerate it, so such a file is not streamed. */
  get isFaulty(): boolean {
    return this.#tolerated.size > 0;
  }

  async directory(offset: number): Promise<Directory> {
    const word = this.#word;
    const countBytes = word === 8 ? 8 : 2;
    const entryBytes = 4 + 2 * word;
    if (offset < 2 * word) throw corrupt('it has no directory where one should be');
    if (offset + countBytes > this.reader.size) throw truncated('a directory');
    let window = await this.reader.read(offset, WINDOW_BYTES);
    if (window.length < countBytes) throw truncated('a directory');
    const count = this.#unsigned(window, 0, countBytes);
    if (count > TIFF_LIMITS.tagsInDirectory) throw overLimit('tags in a directory', TIFF_LIMITS.tagsInDirectory);
    const end = countBytes + count * entryBytes;
    if (window.length < end + word) window = await this.reader.read(offset, end + WINDOW_BYTES);
    if (window.length < end) throw truncated('a directory');

    const entries = new Map<number, TagEntry>();
    for (let at = countBytes; at < end; at += entryBytes) {
      const tag = this.#unsigned(window, at, 2);
      const entry = this.#entry(window, at, offset);
      if (entry && !entries.has(tag)) entries.set(tag, entry);
    }
    // Some writers end the file without the last link.
    return { offset, entries, next: window.length < end + word ? 0 : this.#unsigned(window, end, word) };
  }

  #entry(window: Buffer, at: number, windowOffset: number): TagEntry | undefined {
    const word = this.#word;
    const type = this.#unsigned(window, at + 2, 2);
    const count = this.#unsigned(window, at + 4, word);
    const length = byteLengthOf({ type, count });
    if (!length) return undefined;
    const field = at + 4 + word;
    const offset = length <= word ? windowOffset + field : this.#unsigned(window, field, word);
    const start = offset - windowOffset;
    const atHand = length <= SHORT_VALUE_BYTES && start >= 0 && start + length <= window.length;
    return { type, count, offset, bytes: atHand ? window.subarray(start, start + length) : undefined };
  }

  holds(entry: TagEntry): boolean {
    return entry.offset + byteLengthOf(entry) <= this.reader.size;
  }

  /** Some or all of a tag's values. The buffer may be shared, and part of a far larger one. */
  async bytes(entry: TagEntry, first = 0, count = entry.count): Promise<Buffer> {
    const size = TYPE_SIZES[entry.type]!;
    const length = Math.min(count, entry.count - first) * size;
    if (entry.bytes) return entry.bytes.subarray(first * size, first * size + length);
    if (length > LIMITS.metadataBytes) throw overLimit('bytes in a tag', LIMITS.metadataBytes);
    const bytes = this.holds(entry) ? await this.reader.read(entry.offset + first * size, length) : undefined;
    if (bytes?.length !== length) throw truncated('the value of a tag');
    return bytes;
  }

  /** Up to `count` of a tag's values. None if there is no such tag. */
  async numbers(entry: TagEntry | undefined, count: number): Promise<number[]> {
    return entry ? this.numbersIn(await this.bytes(entry, 0, count), entry.type, count) : [];
  }

  numbersIn(bytes: Buffer, type: number, most: number): number[] {
    const values: number[] = [];
    const count = Math.min(most, bytes.length / TYPE_SIZES[type]!);
    while (values.length < count) values.push(this.#value(bytes, values.length * TYPE_SIZES[type]!, type));
    return values;
  }

  /** Some of the values of a long list, by their index from `first`. Each is converted only when it is asked for. */
  async list(
    entry: TagEntry | undefined,
    first: number,
    count: number,
  ): Promise<(index: number) => number | undefined> {
    if (!entry) return () => undefined;
    // The bytes are copied, so that keeping them does not keep a chunk of a remote file.
    const bytes = Buffer.from(await this.bytes(entry, first, count));
    const size = TYPE_SIZES[entry.type]!;
    return (index) => (index * size < bytes.length ? this.#value(bytes, index * size, entry.type) : undefined);
  }

  /** The first value of a tag that should be a whole number. */
  async integer(entry: TagEntry | undefined): Promise<number | undefined> {
    if (!entry) return undefined;
    const value = this.#value(entry.bytes ?? (await this.bytes(entry, 0, 1)), 0, entry.type);
    return isWholeNumber(value) ? value : undefined;
  }

  #value(bytes: Buffer, at: number, type: number): number {
    switch (type) {
      case TYPE.rational:
      case TYPE.signedRational:
        return this.#unsigned(bytes, at, 4) / this.#unsigned(bytes, at + 4, 4);
      case TYPE.float:
        return this.littleEndian ? bytes.readFloatLE(at) : bytes.readFloatBE(at);
      case TYPE.double:
        return this.littleEndian ? bytes.readDoubleLE(at) : bytes.readDoubleBE(at);
      default:
        return this.#unsigned(bytes, at, TYPE_SIZES[type]!);
    }
  }

  #unsigned(bytes: Buffer, at: number, size: number): number {
    if (size < 8) return this.littleEndian ? bytes.readUIntLE(at, size) : bytes.readUIntBE(at, size);
    const [low, high] = this.littleEndian ? [at, at + 4] : [at + 4, at];
    return this.#unsigned(bytes, high, 4) * 2 ** 32 + this.#unsigned(bytes, low, 4);
  }
}

export function isWholeNumber(value: number): boolean {
  return Number.isSafeInteger(value) && value >= 0;
}
