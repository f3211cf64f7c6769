// Reads the fields of a JPEG XL codestream's header (ISO/IEC 18181-1, annex D) that libvips does not report.

export interface CodestreamHeader {
  /** The kinds of the channels beside the colours. */
  readonly extraChannels: readonly number[];
  /**
   * Positions of header bits to set, so that libjxl gives more than 8 bits. It decodes a lossy picture with an ICC
   * profile to linear light, where 8 bits are too few for shadows. The header's depth affects only the output.
   */
  readonly deepeningBits: readonly number[];
}

export const CHANNEL = { alpha: 0, spotColor: 2, black: 4, colorFilter: 5 } as const;

/** A field starts with two bits that choose one of four forms, each an offset and a number of further bits. */
type Forms = readonly (readonly [offset: number, bits?: number])[];

const SIDE: Forms = [
  [1, 9],
  [1, 13],
  [1, 18],
  [1, 30],
];
const PREVIEW_EIGHTHS: Forms = [[16], [32], [1, 5], [33, 9]];
const PREVIEW_SIDE: Forms = [
  [1, 6],
  [65, 8],
  [321, 10],
  [1345, 12],
];
const TICKS: Forms = [[100], [1001], [1, 10], [1, 30]];
const TICK_SECONDS: Forms = [[1], [1001], [1, 8], [1, 10]];
const LOOPS: Forms = [[0], [0, 3], [0, 16], [0, 32]];
const DEPTH: Forms = [[8], [10], [12], [1, 6]];
const FLOAT_DEPTH: Forms = [[32], [16], [24], [1, 6]];
const CHANNEL_COUNT: Forms = [[0], [1], [2, 4], [1, 12]];
const CHANNEL_KIND: Forms = [[0], [1], [2, 4], [18, 6]];
const CHANNEL_SHIFT: Forms = [[0], [3], [4], [1, 3]];
const NAME_BYTES: Forms = [[0], [0, 4], [16, 5], [48, 10]];
const FILTER_INDEX: Forms = [[1], [0, 2], [3, 4], [19, 8]];
const SIGNATURE_BITS = 16;
const SPOT_COLOR_BITS = 4 * 16;

/** Reads from the low bit of each byte. Past the end all bits are zero, and libjxl then refuses the file. */
class Fields {
  position = SIGNATURE_BITS;

  constructor(private readonly bytes: Uint8Array) {}

  bits(count: number): number {
    let value = 0;
    for (let bit = 0; bit < count; bit++, this.position++) {
      value += (((this.bytes[this.position >> 3] ?? 0) >> (this.position & 7)) & 1) * 2 ** bit;
    }
    return value;
  }

  flag(): boolean {
    return this.bits(1) === 1;
  }

  number(forms: Forms): number {
    const [offset, count = 0] = forms[this.bits(2)]!;
    return offset + this.bits(count);
  }
}

export function readCodestreamHeader(start: Uint8Array): CodestreamHeader {
  const fields = new Fields(start);
  skipSize(fields);
  const isAllDefault = fields.flag();
  if (isAllDefault) return { extraChannels: [], deepeningBits: [] };
  if (fields.flag()) skipPresentation(fields);
  const depthForm = fields.position + 1;
  const depth = readDepth(fields);
  // One bit says whether samples fit in 16 bits while they are decoded.
  fields.flag();
  const extraChannels = Array.from({ length: fields.number(CHANNEL_COUNT) }, () => readChannel(fields));
  const isLossy = fields.flag();
  const hasProfile = !fields.flag() && fields.flag();
  if (!isLossy || !hasProfile || depth.bits > 8) return { extraChannels, deepeningBits: [] };
  // Setting these bits turns the short code for a depth of 8 into that for 12, and an explicit depth into 16.
  return { extraChannels, deepeningBits: (depth.isSpeltOut ? [2, 3, 4, 5] : [1]).map((bit) => depthForm + bit) };
}

function skipSize(fields: Fields, isPreview = false): void {
  const inEighths = fields.flag();
  const skipSide = () => {
    if (isPreview) fields.number(inEighths ? PREVIEW_EIGHTHS : PREVIEW_SIDE);
    else if (inEighths) fields.bits(5);
    else fields.number(SIDE);
  };
  skipSide();
  const ratio = fields.bits(3);
  if (ratio === 0) skipSide();
}

/** Skips the orientation, the size to display at, the preview's size and the timing of an animation. */
function skipPresentation(fields: Fields): void {
  fields.bits(3);
  if (fields.flag()) skipSize(fields);
  if (fields.flag()) skipSize(fields, true);
  if (!fields.flag()) return;
  for (const forms of [TICKS, TICK_SECONDS, LOOPS]) fields.number(forms);
  fields.flag();
}

function readDepth(fields: Fields): { bits: number; isSpeltOut: boolean } {
  const isFloat = fields.flag();
  const start = fields.position;
  const bits = fields.number(isFloat ? FLOAT_DEPTH : DEPTH);
  const isSpeltOut = fields.position > start + 2;
  if (isFloat) fields.bits(4);
  return { bits, isSpeltOut };
}

function readChannel(fields: Fields): number {
  const isPlainAlpha = fields.flag();
  if (isPlainAlpha) return CHANNEL.alpha;
  const kind = fields.number(CHANNEL_KIND);
  readDepth(fields);
  fields.number(CHANNEL_SHIFT);
  const nameBytes = fields.number(NAME_BYTES);
  fields.position += 8 * nameBytes;
  if (kind === CHANNEL.alpha) fields.flag();
  if (kind === CHANNEL.spotColor) fields.position += SPOT_COLOR_BITS;
  if (kind === CHANNEL.colorFilter) fields.number(FILTER_INDEX);
  return kind;
}
