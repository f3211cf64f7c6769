import type { AbstractDecoder } from '../../codec/abstract-decoder.js';
import type { Identifier, Info, Metadata } from '../../image/index.js';
import type { ByteReader, ObjectStat } from '../../source/byte-reader.js';
import type { SourceObject } from '../../source/source.js';
import type { Awaitable } from '../../support/async.js';
import { digest } from '../../support/digest.js';
import { getOrLoad, once } from '../../support/once.js';

/** What is known about one version of a source. Plain JSON, which info caches store. */
export interface SourceRecord {
  readonly stat: ObjectStat;
  readonly info: Info;
  /** All the decoders that were in use, with their settings. If that list changes, another decoder may read the source. */
  readonly signature: string;
  /** The decoder that read the source, with its settings and revision. Variants depend on no other decoder. */
  readonly readBy: string;
  /** When the origin last confirmed the version, in milliseconds since the epoch. */
  readonly checkedAt: number;
}

export interface Opened {
  readonly reader: ByteReader;
  readonly decoder: AbstractDecoder;
}

/** One version of one source. If its info came from a cache, the source is opened only when pixels are needed. */
export class SourceImage {
  readonly key: string;
  readonly local: boolean;
  readonly stat: ObjectStat;
  readonly info: Info;
  readonly signature: string;
  readonly readBy: string;
  /** A digest of the object, its version and its decoder, for cache keys and ETags. */
  readonly fingerprint: string;
  checkedAt: number;
  #opened: Opened | undefined;
  readonly #connect = once(async () => {
    this.#opened = await this.connect();
    return this.#opened;
  });
  readonly #metadata = new Map<number, Promise<Metadata>>();

  constructor(
    readonly identifier: Identifier,
    object: Pick<SourceObject, 'key' | 'local'>,
    record: SourceRecord,
    private readonly connect: () => Promise<Opened>,
  ) {
    this.key = object.key;
    this.local = !!object.local;
    this.stat = record.stat;
    this.info = record.info;
    this.signature = record.signature;
    this.readBy = record.readBy;
    this.checkedAt = record.checkedAt;
    this.fingerprint = digest(JSON.stringify([this.stat.location, this.stat.version, this.stat.size, this.readBy]));
  }

  open(): Awaitable<Opened> {
    return this.#opened ?? this.#connect();
  }

  async decoder(): Promise<AbstractDecoder> {
    return (await this.open()).decoder;
  }

  metadata(page: number): Promise<Metadata> {
    return getOrLoad(this.#metadata, page, async () => (await this.decoder()).readMetadata(page));
  }
}

export function statOf({ location, version, size, lastModified }: ObjectStat): ObjectStat {
  return { location, version, size, lastModified };
}

export function sameVersion(a: ObjectStat, b: ObjectStat): boolean {
  return a.version === b.version && a.size === b.size && a.location === b.location;
}
