// A JPEG encoder for tables of the user's own, which neither sharp nor TurboJPEG can be given. It is several times slower
// than they are, so nothing else uses it.
import { COEFFICIENTS } from '../../../config/keys/jpeg-tables.js';
import { areaOf, describeSize, FORMATS } from '../../../image/index.js';
import type { Raster } from '../../../pixels/raster.js';
import { yieldToOthers } from '../../../support/async.js';
import { CasabaError } from '../../../support/errors.js';
import { LABEL, MARKER, MAX_BODY_BYTES, profileSegments, START_OF_IMAGE, writeSegment } from '../segments.js';
import { BitWriter } from '../stored/bits.js';
import { ComponentCoder } from './component-coder.js';
import { hasWideSteps, tableSegments } from './streams.js';
import { completeTables, type JpegComponentTables, type SomeJpegTables } from './tables.js';

/**
 * This many pixels take a few milliseconds, after which other requests get a turn. Their data fits in the writer's scratch
 * space, as a sample takes at most 27 bits and stuffing can double those.
 */
const PIXELS_PER_TURN = 64 * 1024;

export interface WriteJpegOptions {
  readonly tables?: SomeJpegTables | undefined;
  /** The quality, from 1 to 100. Without it the quantisation tables are taken as they are. */
  readonly quality?: number | undefined;
  /** The subsampling of colour, which is 4:2:0 by default. */
  readonly subsampling?: '4:2:0' | '4:4:4' | undefined;
  /** Leave the tables out, for `writeJpegTables` to write once for many pictures. */
  readonly abbreviated?: boolean | undefined;
  /** Pixels per inch. */
  readonly density?: number | undefined;
  /** An XMP packet. It is left out if it is longer than the 64 KB that one segment holds. */
  readonly xmp?: string | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** A sequential JPEG of 8-bit grey or RGB pixels, with their profile. */
export async function writeJpeg(raster: Raster, options: WriteJpegOptions = {}): Promise<Buffer> {
  checkPixels(raster);
  const { luminance, chrominance } = completeTables(options.tables, options.quality);
  const parts = raster.channels === 1 ? [luminance] : [luminance, chrominance];
  const across = raster.channels === 3 && options.subsampling !== '4:4:4' ? 2 : 1;
  return Buffer.concat([
    START_OF_IMAGE,
    ...metadataSegments(options),
    ...profileSegments(raster.profile),
    ...(options.abbreviated ? [] : tableSegments(parts)),
    ...frameAndScanHeaders(raster, across, parts.some(hasWideSteps)),
    ...(await writeScan(raster, across, [luminance, chrominance, chrominance], options.signal)),
  ]);
}

function checkPixels(raster: Raster): void {
  const { data, width, height, channels } = raster;
  const sidesFit = [width, height].every((side) => Number.isInteger(side) && side >= 1 && side <= FORMATS.jpg.maxSide);
  if (!sidesFit) throw new CasabaError('BAD_SIZE', `A JPEG cannot be ${describeSize(raster)} pixels.`);
  if ((channels !== 1 && channels !== 3) || data.length < areaOf(raster) * channels) {
    throw new CasabaError('INTERNAL', 'A JPEG is written from one or three bytes for each pixel, without alpha.');
  }
}

const twoBytes = (value: number) => [value >> 8, value & 0xff];

function metadataSegments({ density, xmp }: WriteJpegOptions): Buffer[] {
  const perUnit = twoBytes(Math.min(0xffff, Math.max(1, Math.round(density ?? 1))));
  // The version is 1.1, the unit is the inch or none, and the thumbnail is 0 by 0.
  const jfif = Buffer.from([...Buffer.from(LABEL.jfif), 1, 1, density ? 1 : 0, ...perUnit, ...perUnit, 0, 0]);
  const packet = xmp ? [Buffer.from(LABEL.xmp + xmp)].filter(({ length }) => length <= MAX_BODY_BYTES) : [];
  return [
    writeSegment({ marker: MARKER.jfif, body: jfif }),
    ...packet.map((body) => writeSegment({ marker: MARKER.app1, body })),
  ];
}

/** `across` is how many blocks of brightness lie along each side of one block of colour. */
function frameAndScanHeaders({ width, height, channels }: Raster, across: number, extended: boolean): Buffer[] {
  // Sampling factors (across, down) and Huffman table numbers (DC, AC) are both stored as two hexadecimal digits.
  const bothDigits = (digit: number) => digit * 0x11;
  const components = [
    { id: 1, sampling: across, table: 0 },
    { id: 2, sampling: 1, table: 1 },
    { id: 3, sampling: 1, table: 1 },
  ].slice(0, channels);
  const inFrame = components.flatMap(({ id, sampling, table }) => [id, bothDigits(sampling), table]);
  const inScan = components.flatMap(({ id, table }) => [id, bothDigits(table)]);
  const frame = Buffer.from([8, ...twoBytes(height), ...twoBytes(width), channels, ...inFrame]);
  return [
    writeSegment({ marker: extended ? MARKER.extended : MARKER.baseline, body: frame }),
    writeSegment({ marker: MARKER.startOfScan, body: Buffer.from([channels, ...inScan, 0, COEFFICIENTS - 1, 0]) }),
  ];
}

/** The coded data, and the marker that ends the image. */
async function writeScan(
  raster: Raster,
  across: number,
  tables: readonly JpegComponentTables[],
  signal: AbortSignal | undefined,
): Promise<Buffer[]> {
  const writer = new BitWriter();
  const coders = tables.slice(0, raster.channels).map((part) => new ComponentCoder(writer, part));
  const side = 8 * across;
  const unit = new CodingUnit(raster, across);
  const chunks: Buffer[] = [];
  for (let top = 0, pixels = 0; top < raster.height; top += side) {
    for (let left = 0; left < raster.width; left += side) {
      unit.write(left, top, coders);
      pixels += side * side;
      if (pixels % PIXELS_PER_TURN !== 0) continue;
      chunks.push(writer.take());
      await yieldToOthers(signal);
    }
  }
  return [...chunks, Buffer.from(writer.finish())];
}

/** The square of pixels that one block of colour covers. Past the picture's edge, the last row and column repeat. */
class CodingUnit {
  readonly #luma = new Float64Array(COEFFICIENTS);
  readonly #blue = new Float64Array(COEFFICIENTS);
  readonly #red = new Float64Array(COEFFICIENTS);

  constructor(
    private readonly raster: Raster,
    private readonly across: number,
  ) {}

  write(left: number, top: number, [luma, blue, red]: readonly ComponentCoder[]): void {
    this.#blue.fill(0);
    this.#red.fill(0);
    for (let y = 0; y < 8 * this.across; y += 8) {
      for (let x = 0; x < 8 * this.across; x += 8) {
        this.#readBlock(left, top, x, y);
        luma!.write(this.#luma);
      }
    }
    if (!blue || !red) return;
    // Chroma rows below the picture repeat its last chroma row, so that no bits are spent on coding a false edge.
    for (let row = Math.ceil((this.raster.height - top) / this.across); row < 8; row++) {
      for (const block of [this.#blue, this.#red]) block.copyWithin(8 * row, 8 * (row - 1), 8 * row);
    }
    blue.write(this.#blue);
    red.write(this.#red);
  }

  /** Takes the brightness of one block, and adds its share to the unit's colour. The factors are those of JFIF. */
  #readBlock(left: number, top: number, blockX: number, blockY: number): void {
    const { data, width, height, channels } = this.raster;
    const [halvings, share] = [this.across - 1, 1 / this.across ** 2];
    for (let y = blockY, to = 0; y < blockY + 8; y++) {
      const row = Math.min(top + y, height - 1) * width;
      for (let x = blockX; x < blockX + 8; x++, to++) {
        const from = (row + Math.min(left + x, width - 1)) * channels;
        const red = data[from]!;
        if (channels === 1) {
          this.#luma[to] = red - 128;
          continue;
        }
        const blue = data[from + 2]!;
        const luma = 0.299 * red + 0.587 * data[from + 1]! + 0.114 * blue;
        const place = 8 * (y >> halvings) + (x >> halvings);
        this.#luma[to] = luma - 128;
        this.#blue[place]! += (blue - luma) * share * (1 / 1.772);
        this.#red[place]! += (red - luma) * share * (1 / 1.402);
      }
    }
  }
}
