import type { ByteRange } from '../../../src/plugin.js';
import { type GridBounds, heightOf, widthOf } from '../bounds.js';
import { corrupt } from '../errors.js';
import { JP2_LIMITS } from '../limits.js';
import type { Gap } from '../read-scattered.js';
import { StreamWriter, u16, u32 } from './bits.js';
import type { ComponentCoding, Style } from './coding.js';
import { MARKER } from './markers.js';
import type { ChosenBlocks } from './read-packet.js';
import { blocksOfPrecinct, type Resolution, resolutionsOf } from './resolutions.js';
import { writePacketHeader } from './write-packet.js';

export interface ExcerptComponent {
  readonly precision: number;
  readonly coding: ComponentCoding;
  /** The code-blocks to write, for each resolution that is kept and each band. */
  readonly chosen: readonly (readonly ChosenBlocks[])[];
}

/** The code-blocks of one component that a window depends on. */
export interface ComponentWindow extends ExcerptComponent {
  /** The resolutions that are decoded, from the smallest. */
  readonly resolutions: readonly Resolution[];
}

/** A codestream that still lacks the data of its code-blocks. */
export interface UnfilledExcerpt {
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly gaps: readonly Gap[];
}

interface ExcerptOptions {
  readonly hasColorTransform: boolean;
  /** The body of the file's CAP segment, which HTJ2K needs. */
  readonly capabilities?: Buffer | undefined;
}

/** About the most that a code-block adds to its packet's header. */
const BLOCK_HEADER_BYTES = 8;

function writeSegment(out: StreamWriter, marker: number, ...fields: ArrayLike<number>[]): void {
  out.bytes(u16(marker));
  out.bytes(u16(fields.reduce((sum, field) => sum + field.length, 2)));
  for (const field of fields) out.bytes(field);
}

/** A component's style in an excerpt. Precincts are cut to 1024 samples a side, so unwanted parts cost a byte each. */
function styleOf({ coding: { style }, chosen }: ExcerptComponent): Style {
  const width = (sizes: number) => Math.min(sizes & 15, Math.max(10, style.blockWidth + 1));
  const height = (sizes: number) => Math.min(sizes >> 4, Math.max(10, style.blockHeight + 1));
  const precincts = style.precincts.slice(0, chosen.length).map((sizes) => (height(sizes) << 4) | width(sizes));
  return { ...style, levels: chosen.length - 1, precincts };
}

function styleBytes({ levels, blockWidth, blockHeight, blockStyle, reversible, precincts }: Style): number[] {
  return [levels, blockWidth - 2, blockHeight - 2, blockStyle, reversible ? 1 : 0, ...precincts];
}

function writeMainHeader(
  out: StreamWriter,
  bounds: GridBounds,
  components: readonly ExcerptComponent[],
  { hasColorTransform, capabilities: cap }: ExcerptOptions,
) {
  const { x0, y0, x1, y1 } = bounds;
  out.bytes(u16(MARKER.SOC));
  const imageAndTile = [x1, y1, x0, y0, widthOf(bounds), heightOf(bounds), x0, y0].map(u32);
  // Declaring signed samples unsigned has the decoder shift them into the range that is shown.
  const depths = components.map(({ precision }) => [precision - 1, 1, 1]);
  writeSegment(out, MARKER.SIZ, u16(cap ? 0x4000 : 0), ...imageAndTile, u16(components.length), ...depths);
  if (cap) writeSegment(out, MARKER.CAP, cap);
  const first = components[0]!;
  writeSegment(out, MARKER.COD, [1, 0], u16(1), [Number(hasColorTransform)], styleBytes(styleOf(first)));
  writeSegment(out, MARKER.QCD, first.coding.quantization);
  for (const [index, component] of components.entries()) {
    const { style, quantization, roiShift } = component.coding;
    if (style !== first.coding.style) writeSegment(out, MARKER.COC, [index, 1], styleBytes(styleOf(component)));
    if (quantization !== first.coding.quantization) writeSegment(out, MARKER.QCC, [index], quantization);
    if (roiShift) writeSegment(out, MARKER.RGN, [index, 0, roiShift]);
  }
}

function writePackets(out: StreamWriter, bounds: GridBounds, components: readonly ExcerptComponent[]): Gap[] {
  const gaps: { offset: number; length: number; target: StreamWriter; at: number }[] = [];
  const leaveGap = ({ offset, length }: ByteRange) => {
    const at = out.reserve(length);
    const last = gaps.at(-1);
    if (last && last.offset + last.length === offset && last.at + last.length === at) last.length += length;
    else if (length > 0) gaps.push({ offset, length, target: out, at });
  };
  const [first] = components as [ExcerptComponent];
  const usual = resolutionsOf(bounds, styleOf(first));
  const layouts = components.map((it) =>
    it.coding.style === first.coding.style ? usual : resolutionsOf(bounds, styleOf(it)),
  );
  for (let level = 0; layouts.some((resolutions) => level < resolutions.length); level++) {
    for (const [index, { coding, chosen }] of components.entries()) {
      const resolution = layouts[index]![level];
      if (!resolution) continue;
      const { x0, y0, x1, y1 } = resolution.precincts;
      for (let row = y0; row < y1; row++) {
        for (let column = x0; column < x1; column++) {
          const grids = blocksOfPrecinct(resolution, column, row);
          const blocks = writePacketHeader(out, grids, chosen[level]!, coding.style.blockStyle);
          for (const block of blocks) block.contributions.forEach(leaveGap);
        }
      }
    }
  }
  return gaps;
}

function dataLength(components: readonly ExcerptComponent[]): number {
  let total = 0;
  for (const { chosen } of components) {
    for (const bands of chosen) {
      for (const { blocks } of bands) {
        for (const block of blocks)
          if (block) for (const { length } of block.contributions) total += length + BLOCK_HEADER_BYTES;
      }
    }
  }
  return total;
}

/** A codestream of one tile and one layer over `bounds`, with only the chosen code-blocks and gaps for their data. */
export function writeExcerpt(
  bounds: GridBounds,
  components: readonly ExcerptComponent[],
  options: ExcerptOptions,
): UnfilledExcerpt {
  const length = dataLength(components);
  if (length > JP2_LIMITS.excerptBytes) throw corrupt('its code-blocks are impossibly long');
  const out = new StreamWriter(length + 1024);
  writeMainHeader(out, bounds, components, options);
  const tileStart = out.length;
  writeSegment(out, MARKER.SOT, u16(0), u32(0), [0, 1]);
  out.bytes(u16(MARKER.SOD));
  const gaps = writePackets(out, bounds, components);
  out.written.writeUInt32BE(out.length - tileStart, tileStart + 6);
  out.bytes(u16(MARKER.EOC));
  return { bytes: out.written, gaps };
}
