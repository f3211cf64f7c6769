import pLimit from 'p-limit';
import type { ByteRange, ByteReader } from '../../../src/plugin.js';
import type { FileWindow } from '../../../src/plugin-unstable.js';
import { getOrCreate } from '../../../src/plugin-unstable.js';
import { corrupt, cutShort, tooLarge, windowOn } from '../errors.js';
import { JP2_LIMITS } from '../limits.js';
import type { WarnOfFault } from '../warnings.js';
import { type MainHeader, tileCount } from './main-header.js';
import { MARKER } from './markers.js';

/** The range of a tile-part, from its SOT marker to the end of its packets. */
export interface TilePart extends ByteRange {
  /** The part's packet headers, if the main header holds them. */
  readonly packedHeaders: Buffer | undefined;
}

export const SOT_LENGTH = 12;
/** The end marker is looked for this far from the end, as some writers pad the file with zeros. */
const TAIL = 64;
/** What V8 takes for the record of one part. */
const PART_BYTES = 100;
const EOC = Buffer.from([0xff, 0xd9]);

/** The tile and length of each tile-part that the TLM segments list. */
function listedParts(segments: readonly Buffer[]): [tile: number, length: number][] {
  const parts: [number, number][] = [];
  for (const body of segments.toSorted((a, b) => a[0]! - b[0]!)) {
    // The second byte of a TLM segment gives the widths of each entry's tile number and length.
    const tileBytes = (body[1]! >> 4) & 3;
    const lengthBytes = body[1]! & 0x40 ? 4 : 2;
    for (let at = 2; at + tileBytes + lengthBytes <= body.length; at += tileBytes + lengthBytes) {
      if (parts.length >= JP2_LIMITS.tileParts) return [];
      const tile = tileBytes ? body.readUIntBE(at, tileBytes) : parts.length;
      parts.push([tile, body.readUIntBE(at + tileBytes, lengthBytes)]);
    }
  }
  return parts;
}

/** Finds where each tile's parts lie: from TLM segments, or else by stepping from part to part as far as needed. */
export class TileParts {
  /** Whether the codestream has its end marker. If so, any packets that it lacks were left out on purpose. */
  hasEndMarker = false;
  readonly #byTile = new Map<number, TilePart[]>();
  readonly #tiles: number;
  #count = 0;
  #next: number;
  #end: number;
  #packedAt = 0;
  readonly #oneAtATime = pLimit(1);

  private constructor(
    private readonly header: MainHeader,
    private readonly warn: WarnOfFault,
  ) {
    this.#tiles = tileCount(header);
    this.#next = header.tilesStart;
    this.#end = header.end;
  }

  /** Finds the tile-parts, and fails if the codestream is cut short. */
  static async open(reader: ByteReader, header: MainHeader, warn: WarnOfFault): Promise<TileParts> {
    const parts = new TileParts(header, warn);
    const tailStart = Math.max(header.tilesStart, header.end - TAIL);
    const tail = await reader.read(tailStart, header.end - tailStart);
    const marker = tail.lastIndexOf(EOC);
    if (marker >= 0 && tail.subarray(marker + 2).every((byte) => byte === 0)) {
      parts.hasEndMarker = true;
      parts.#end = tailStart + marker;
      parts.#adopt(listedParts(header.tileLengths));
      return parts;
    }
    // No tile has this number, so the search steps through every part.
    await parts.find(-1, 0, windowOn(reader));
    // A download that stopped may have left zeros in place of the rest.
    if (parts.#byTile.size < parts.#tiles || (!parts.hasEndMarker && tail.every((byte) => byte === 0)))
      throw cutShort();
    if (!parts.hasEndMarker) warn('it has no end marker');
    return parts;
  }

  get retainedBytes(): number {
    return Math.max(this.#count, this.#tiles) * PART_BYTES;
  }

  /** A part of a tile, or undefined if the tile has no more. */
  async find(tile: number, index: number, source: FileWindow): Promise<TilePart | undefined> {
    const found = () => this.#byTile.get(tile)?.[index];
    if (found() || this.#next >= this.#end) return found();
    await this.#oneAtATime(async () => {
      while (!found() && this.#next < this.#end) await this.#step(source);
    });
    return found();
  }

  /** Takes the parts from the TLM list. Some writers get that wrong, so it is used only if it adds up. */
  #adopt(listed: readonly [number, number][]): void {
    const total = listed.reduce((sum, [, length]) => sum + length, 0);
    const sound = listed.every(([tile, length]) => tile < this.#tiles && length >= SOT_LENGTH);
    if (sound && this.#next + total === this.#end && new Set(listed.map(([tile]) => tile)).size === this.#tiles) {
      for (const [tile, length] of listed) this.#add(tile, length);
    } else if (listed.length > 0) this.warn('its list of tile lengths is wrong');
  }

  async #step(source: FileWindow): Promise<void> {
    const head = await source.from(this.#next, SOT_LENGTH);
    if (head.length >= 2 && head.readUInt16BE(0) === MARKER.EOC) {
      this.hasEndMarker = true;
      this.#end = this.#next;
      return;
    }
    if (this.#next + SOT_LENGTH > this.#end) throw cutShort();
    const tile = head.readUInt16BE(4);
    const stated = head.readUInt32BE(6);
    if (head.readUInt16BE(0) !== MARKER.SOT || tile >= this.#tiles || (stated > 0 && stated < SOT_LENGTH)) {
      throw corrupt('a tile is not where it should be');
    }
    const rest = this.#end - this.#next;
    const countsEndMarker = this.hasEndMarker && stated === rest + EOC.length;
    if (countsEndMarker) this.warn('the length of its last tile is wrong');
    else if (stated === 0 ? !this.hasEndMarker : stated > rest) throw cutShort();
    this.#add(tile, Math.min(stated || rest, rest));
  }

  #add(tile: number, length: number): void {
    if (this.#count >= JP2_LIMITS.tileParts) throw tooLarge(`over ${JP2_LIMITS.tileParts} tile-parts`);
    const part = { offset: this.#next, length, packedHeaders: this.#takePackedHeaders() };
    getOrCreate(this.#byTile, tile, () => []).push(part);
    this.#count++;
    this.#next += length;
  }

  #takePackedHeaders(): Buffer | undefined {
    const all = this.header.packedHeaders;
    if (!all) return undefined;
    const start = this.#packedAt + 4;
    if (start > all.length) throw corrupt('packet headers are missing');
    this.#packedAt = start + all.readUInt32BE(start - 4);
    return all.subarray(start, this.#packedAt);
  }
}
