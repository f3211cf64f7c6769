import { corrupt, tooLarge, unsupported } from '../errors.js';
import { JP2_LIMITS } from '../limits.js';
import { bodiesOf, MARKER, type MarkerSegment } from './markers.js';

export const BLOCK_STYLE = { bypass: 0x01, terminateAll: 0x04, highThroughput: 0x40, mixed: 0x80 } as const;

/** The standard allows this many wavelet decompositions, which make one more resolution. */
export const MAX_LEVELS = 32;
/** The exponents of a code-block's sides are stored less 2, and then add up to at most this: 4096 samples. */
const MAX_BLOCK_EXPONENTS = 8;
/** Precincts of 2 ** 15 each way, which is what a style that states none has. */
const LARGEST_PRECINCT = 0xff;
/** The progression orders are LRCP, RLCP, RPCL, PCRL and CPRL. */
const ORDER_COUNT = 5;
const POC_ENTRY_BYTES = 7;

/** How one component is transformed and divided. Sizes are exponents of two. */
export interface Style {
  readonly levels: number;
  readonly blockWidth: number;
  readonly blockHeight: number;
  readonly blockStyle: number;
  readonly reversible: boolean;
  /** Each resolution's precinct size, smallest first: the height in the upper four bits, the width in the lower. */
  readonly precincts: readonly number[];
}

export const isHighThroughput = ({ blockStyle }: Style) => (blockStyle & BLOCK_STYLE.highThroughput) !== 0;

export interface ComponentCoding {
  readonly style: Style;
  /** The body of the component's QCD or QCC segment. */
  readonly quantization: Buffer;
  readonly roiShift: number;
}

/** A run of packets in one of the five orders. The ends are exclusive. */
export interface Progression {
  readonly order: number;
  readonly resolutions: readonly [number, number];
  readonly components: readonly [number, number];
  readonly layers: number;
}

/** The parameters of the main header, or of a tile that overrides some. */
export interface Coding {
  readonly order: number;
  readonly layers: number;
  /** Whether the first three components went through a colour transform, and so decode only together. */
  readonly hasColorTransform: boolean;
  readonly components: readonly ComponentCoding[];
}

function readStyle(bytes: Buffer, hasPrecincts: boolean): Style {
  const [levels = 0, width = 0, height = 0, blockStyle = 0, wavelet = 0] = bytes;
  if (
    bytes.length < 5 + (hasPrecincts ? levels + 1 : 0) ||
    levels > MAX_LEVELS ||
    width + height > MAX_BLOCK_EXPONENTS
  ) {
    throw corrupt('its coding style is not valid');
  }
  if (wavelet > 1) throw unsupported('a wavelet of Part 2');
  if (blockStyle & BLOCK_STYLE.mixed) throw unsupported('a mix of HTJ2K and classic code-blocks');
  const precincts = Array.from({ length: levels + 1 }, (_, index) =>
    hasPrecincts ? bytes[5 + index]! : LARGEST_PRECINCT,
  );
  if (precincts.slice(1).some((size) => !(size & 0xf0 && size & 0x0f))) throw corrupt('a precinct size is not valid');
  return { levels, blockWidth: width + 2, blockHeight: height + 2, blockStyle, reversible: wavelet === 1, precincts };
}

function readOrder(order: number): number {
  if (order >= ORDER_COUNT) throw corrupt('its progression order is not valid');
  return order;
}

/** A COD segment has flags, the order, two bytes for the layers, whether there is a colour transform, and a style. */
function readDefaults(cod: Buffer) {
  if (cod.length < 10 || cod.readUInt16BE(2) === 0) throw corrupt('its coding style is not valid');
  if (cod[0]! > 7 || cod[4]! > 1) throw unsupported('a coding style of Part 2');
  const style = readStyle(cod.subarray(5), (cod[0]! & 1) === 1);
  return { order: readOrder(cod[1]!), layers: cod.readUInt16BE(2), hasColorTransform: cod[4] === 1, style };
}

/** Applies a header's segments to `inherited`. With at most 256 components, a component's number is one byte. */
export function readCoding(segments: readonly MarkerSegment[], count: number, inherited?: Coding): Coding {
  const cod = bodiesOf(segments, MARKER.COD).at(-1);
  const defaults = cod && readDefaults(cod);
  const qcd = bodiesOf(segments, MARKER.QCD).at(-1);
  const byComponent = (marker: number) => new Map(bodiesOf(segments, marker).map((body) => [body[0], body]));
  const [cocs, qccs, rgns] = [byComponent(MARKER.COC), byComponent(MARKER.QCC), byComponent(MARKER.RGN)];
  if (inherited && !cod && !qcd && cocs.size + qccs.size + rgns.size === 0) return inherited;
  const general = defaults ?? inherited;
  if (!general) throw corrupt('it states no coding style');
  const components = Array.from({ length: count }, (_, index) => {
    const before = inherited?.components[index];
    const coc = cocs.get(index);
    const style = coc ? readStyle(coc.subarray(2), ((coc[1] ?? 0) & 1) === 1) : (defaults ?? before!).style;
    const quantization = qccs.get(index)?.subarray(1) ?? qcd ?? before?.quantization;
    if (!quantization || quantization.length < 2 || quantization.length > 1024) {
      throw corrupt('its quantization is missing or not valid');
    }
    return { style, quantization, roiShift: rgns.get(index)?.[2] ?? before?.roiShift ?? 0 };
  });
  return {
    order: general.order,
    layers: general.layers,
    hasColorTransform: general.hasColorTransform && count >= 3,
    components,
  };
}

export function readProgressions(segments: readonly MarkerSegment[], earlier = 0): Progression[] {
  const bytes = Buffer.concat(bodiesOf(segments, MARKER.POC));
  const length = Math.floor(bytes.length / POC_ENTRY_BYTES);
  if (earlier + length > JP2_LIMITS.progressionChanges) {
    throw tooLarge(`over ${JP2_LIMITS.progressionChanges} changes of progression`);
  }
  return Array.from({ length }, (_, index) => {
    const entry = bytes.subarray(index * POC_ENTRY_BYTES);
    return {
      order: readOrder(entry[6]!),
      resolutions: [entry[0]!, entry[4]!],
      components: [entry[1]!, entry[5] || 256],
      layers: entry.readUInt16BE(2),
    };
  });
}
