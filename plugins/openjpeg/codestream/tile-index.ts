import { setImmediate } from 'node:timers/promises';
import pLimit from 'p-limit';
import type { ByteReader } from '../../../src/plugin.js';
import type { FileWindow } from '../../../src/plugin-unstable.js';
import type { GridBounds } from '../bounds.js';
import { corrupt, cutShort, windowOn } from '../errors.js';
import { JP2_LIMITS } from '../limits.js';
import { readScattered } from '../read-scattered.js';
import type { ParseOptions } from '../warnings.js';
import { MAX_LEVELS, type Progression, readCoding, readProgressions } from './coding.js';
import type { MainHeader } from './main-header.js';
import { type Precinct, Precincts } from './precincts.js';
import { packetOrder } from './progression.js';
import { SOP_LENGTH, startsWithSop } from './read-packet.js';
import { readTilePartHeader, type TilePartHeader } from './tile-part-header.js';
import type { TileParts } from './tile-parts.js';

export interface Codestream extends ParseOptions {
  readonly reader: ByteReader;
  readonly header: MainHeader;
  readonly parts: TileParts;
}

/** After visiting this many code-blocks, which takes a few milliseconds, the event loop is given a turn. */
const VISITS_PER_TURN = 20_000;

/** How many zeros a writer may leave after a tile's last packet. */
const PADDING = 64;
/** A tile with more packets than this is not checked for runs of zeros, as these make its later packets fail anyway. */
const LONGEST_HOLE_CHECK = 4096;

const overflow = () => corrupt('a packet runs past the end of its tile');

/**
 * Finds the code-blocks of one tile, going through its packets only as far as requests have needed. A packet that PLT
 * segments locate is not read until it is wanted. A failed read leaves the index as it was.
 */
export class TileIndex {
  readonly precincts: Precincts;
  /** Whether any packet was located through a PLT segment. */
  usedLists = false;
  readonly #progressions: Progression[];
  #ownProgressions = 0;
  #order: Iterator<Precinct> | undefined;
  /** The precinct of the packet at `#offset`, once it has been taken from the order. */
  #current: Precinct | undefined;
  #part!: TilePartHeader;
  #partCount = 0;
  #offset = 0;
  #packetInPart = 0;
  #packed: Buffer | undefined;
  #finished = false;
  #visitsAtPause = 0;
  readonly #oneAtATime = pLimit(1);

  private constructor(
    private readonly codestream: Codestream,
    private readonly tile: number,
    bounds: GridBounds,
    first: TilePartHeader,
  ) {
    const { header } = codestream;
    const coding = readCoding(first.segments, header.components.length, header.coding);
    this.precincts = new Precincts(header, bounds, coding);
    const plain: Progression = {
      order: coding.order,
      layers: coding.layers,
      resolutions: [0, MAX_LEVELS + 1],
      components: [0, JP2_LIMITS.components],
    };
    this.#progressions = header.progressions.length > 0 ? [...header.progressions] : [plain];
    this.#enter(first);
  }

  static async open(codestream: Codestream, tile: number, bounds: GridBounds, source: FileWindow): Promise<TileIndex> {
    const part = await codestream.parts.find(tile, 0, source);
    if (!part) throw corrupt('a tile is missing');
    return new TileIndex(codestream, tile, bounds, await readTilePartHeader(source, part, tile, codestream));
  }

  /** Reads all the packet headers of `wanted`. */
  async complete(wanted: readonly Precinct[], source: FileWindow, signal: AbortSignal | undefined): Promise<void> {
    const { layers } = this.precincts.coding;
    if (wanted.every((precinct) => precinct.read >= layers)) return;
    await this.#oneAtATime(async () => {
      for (const precinct of wanted) {
        while (!this.#finished && precinct.read + (precinct.unread?.length ?? 0) / 2 < layers) {
          signal?.throwIfAborted();
          await this.#advance(source);
        }
      }
      await this.#readDeferred(wanted);
      // A file may omit finer resolutions on purpose, but without the smallest one the picture would be grey.
      if (wanted.some(({ level, read }) => level === 0 && read === 0)) throw corrupt('a tile has no data');
    });
  }

  #enter(part: TilePartHeader): void {
    const own = readProgressions(part.segments, this.#ownProgressions);
    if (own.length > 0 && this.#ownProgressions === 0) this.#progressions.length = 0;
    this.#ownProgressions += own.length;
    this.#progressions.push(...own);
    if (part.packedHeaders) this.#packed = Buffer.concat([this.#packed ?? Buffer.alloc(0), part.packedHeaders]);
    this.#part = part;
    this.#partCount++;
    this.#offset = part.start;
    this.#packetInPart = 0;
  }

  #nextPrecinct(): Precinct | undefined {
    for (;;) {
      const next = this.#order?.next();
      if (next && !next.done) return next.value;
      const progression = this.#progressions.shift();
      if (!progression) return undefined;
      const layers = Math.min(progression.layers, this.precincts.coding.layers);
      this.#order = packetOrder(this.precincts.all, { ...progression, layers });
    }
  }

  async #advance(source: FileWindow): Promise<void> {
    // Packed headers that are left when the bodies run out belong to empty packets, or to the next part.
    if (this.#offset >= this.#part.end) {
      const { parts } = this.codestream;
      const part = await parts.find(this.tile, this.#partCount, source);
      if (part) return this.#enter(await readTilePartHeader(source, part, this.tile, this.codestream));
      if (!this.#packed?.length) {
        if (!parts.hasEndMarker) throw cutShort();
        this.#finished = true;
        return;
      }
    }
    this.#current ??= this.#nextPrecinct();
    if (!this.#current) this.#finished = true;
    else if (this.#packed) await this.#readPacked(this.#current, this.#packed, source);
    else if (this.#part.packetLengths) this.#deferListed(this.#current, this.#part.packetLengths);
    else {
      if (this.#current.unread) await this.#readDeferred([this.#current]);
      await this.#checkForHole(source);
      this.#offset = await this.#readAt(this.#current, this.#offset, this.#part.end, source);
    }
    this.#current = undefined;
    await this.#pause();
  }

  /** Zeros where data was lost would read as empty packets, a byte each, and give a grey picture. */
  async #checkForHole(source: FileWindow): Promise<void> {
    const { all, coding, packetsRead } = this.precincts;
    const length = all.length * coding.layers - packetsRead + PADDING;
    if (length > LONGEST_HOLE_CHECK || this.#offset + length > this.#part.end) return;
    if ((await source.from(this.#offset, 1))[0] !== 0) return;
    const rest = await source.exactly(this.#offset, length);
    if (rest.every((byte) => byte === 0)) throw corrupt('zeros stand where the data of a tile should be');
  }

  #deferListed(first: Precinct, lengths: readonly number[]): void {
    this.usedLists = true;
    const stop = Math.min(lengths.length, this.#packetInPart + VISITS_PER_TURN);
    for (let precinct: Precinct | undefined = first; precinct; ) {
      const length = lengths[this.#packetInPart++]!;
      this.precincts.defer(precinct, this.#offset, length);
      this.precincts.blockVisits++;
      this.#offset += length;
      precinct = this.#packetInPart < stop ? this.#nextPrecinct() : undefined;
    }
  }

  async #readPacked(precinct: Precinct, headers: Buffer, source: FileWindow): Promise<void> {
    const marked = this.#offset + SOP_LENGTH <= this.#part.end && startsWithSop(await source.from(this.#offset, 2));
    const body = this.#offset + (marked ? SOP_LENGTH : 0);
    const done = this.precincts.readPacket(precinct, headers, (headerLength, bodyLength) => {
      if (body + bodyLength > this.#part.end) throw overflow();
      this.#packed = headers.subarray(headerLength);
      this.#offset = body + bodyLength;
      return body;
    });
    if (!done) throw corrupt('packet headers are missing');
  }

  /** Reads the packet at `offset` and returns its end. `known` is its first bytes, if PLT says it ends at `limit`. */
  async #readAt(precinct: Precinct, offset: number, limit: number, source: FileWindow, known?: Buffer) {
    const room = limit - offset;
    let bytes = known ?? (await source.from(offset, Math.min(room, this.precincts.likelyHeaderLength(precinct))));
    for (let end = 0; ; bytes = await source.from(offset, Math.min(room, bytes.length * 4))) {
      const whole = bytes.length >= room;
      const done = this.precincts.readPacket(precinct, bytes.subarray(0, room), (headerLength, bodyLength) => {
        // A two-byte end-of-header marker may lie just past the bytes that were read, so more are read first.
        if (!whole && headerLength + 2 > bytes.length) return undefined;
        end = offset + headerLength + bodyLength;
        if (end > limit) throw overflow();
        if (known && end < limit) throw corrupt('a packet is not of the length that is listed for it');
        return offset + headerLength;
      });
      if (done) return end;
      if (whole) throw overflow();
    }
  }

  async #readDeferred(precincts: readonly Precinct[]): Promise<void> {
    const packets = precincts.flatMap((precinct) => {
      const { unread = [] } = precinct;
      const likely = unread.length > 0 ? this.precincts.likelyHeaderLength(precinct) : 0;
      return Array.from({ length: unread.length / 2 }, (_, index) => {
        const [offset, full] = [unread[index * 2]!, unread[index * 2 + 1]!];
        return { precinct, offset, length: Math.min(full, likely), end: offset + full };
      });
    });
    if (packets.length === 0) return;
    const { reader } = this.codestream;
    const heads = await readScattered(reader, packets);
    const source = windowOn(reader);
    for (const [index, { precinct, offset, end }] of packets.entries()) {
      await this.#readAt(precinct, offset, end, source, heads[index]);
      precinct.unread = precinct.unread!.length > 2 ? precinct.unread!.slice(2) : undefined;
      await this.#pause();
    }
  }

  #pause(): Promise<void> | undefined {
    if (this.precincts.blockVisits - this.#visitsAtPause < VISITS_PER_TURN) return undefined;
    this.#visitsAtPause = this.precincts.blockVisits;
    return setImmediate();
  }
}
