// TIFF's LZW. Every string in its table has already been written once, so the table holds only where, and a code is
// decoded by copying from there a word at a time.
import { viewOf } from '../../../pixels/copy-rows.js';
import { borrow } from '../../../support/spare-buffers.js';
import { SLICE_BYTES, type WorkMeter } from '../work-meter.js';

const [CLEAR, END, FIRST_STRING] = [256, 257, 258];
const WIDEST_CODE = 12;
const TABLE_SIZE = 2 ** WIDEST_CODE;
/** The output is preceded by the 256 single bytes, so that their codes are copied like any other. */
const ROOTS = Buffer.from(Array.from({ length: CLEAR }, (_, byte) => byte));
/** Spare output bytes. The last string may overrun the end by its whole length, and copying by words adds 8 more. */
const SLACK = TABLE_SIZE + 8;

/** The offset and length of each code's string. Streams share the table, as decoding pauses only at a clear code. */
const table = new Int32Array(2 * (TABLE_SIZE + 1));
for (let code = 0; code < CLEAR; code++) table.set([code, 1], 2 * code);

interface LzwStream {
  readonly input: DataView;
  readonly output: DataView;
  /** Before TIFF 5, codes were packed from the low bit up, and widened one code later. */
  readonly oldStyle: boolean;
  /** The offset in `output` at which decoding stops. */
  readonly end: number;
  /** The next code starts `bit` bits into this byte of the input. */
  byte: number;
  bit: number;
  written: number;
}

/** Decompresses at most `length` bytes of an LZW stream. The result may be borrowed memory. */
export async function decodeLzw(bytes: Buffer, length: number, meter: WorkMeter): Promise<Buffer> {
  const end = ROOTS.length + length;
  const data = borrow(end + SLACK);
  // A stream starts with a clear code, whose bits show which way they are packed.
  const oldStyle = bytes[0] === 0 && (bytes[1]! & 1) === 1;
  const written = ROOTS.copy(data);
  const stream = { input: viewOf(bytes), output: viewOf(data), oldStyle, end, byte: 0, bit: 0, written };
  for (let pausedAt = 0; decodeUntilClear(stream); ) {
    if (stream.written - pausedAt < SLICE_BYTES) continue;
    pausedAt = stream.written;
    await meter.pause();
  }
  return data.subarray(ROOTS.length, Math.min(stream.written, end));
}

/** Decodes with one table. True if a clear code ended it, and false if the input or the output did. */
function decodeUntilClear(stream: LzwStream): boolean {
  const { input, output, oldStyle, end } = stream;
  const inputLength = input.byteLength;
  const lateBy = oldStyle ? 1 : 0;
  let { byte, bit, written } = stream;
  let next = FIRST_STRING;
  let code = END;
  while (written < end) {
    const width = 32 - Math.clz32(Math.min(next - lateBy, TABLE_SIZE - 1));
    let word: number;
    if (byte + 4 <= inputLength) word = oldStyle ? input.getInt32(byte, true) : input.getInt32(byte);
    else if (bit + width <= 8 * (inputLength - byte)) word = lastWord(input, byte, oldStyle);
    else break;
    code = (oldStyle ? word << (32 - bit - width) : word << bit) >>> (32 - width);
    byte += (bit + width) >> 3;
    bit = (bit + width) & 7;
    if (code === CLEAR || code === END) break;
    if (code >= next) throw new Error('A code is used before it is defined.');

    const from = table[2 * code]!;
    const length = table[2 * code + 1]!;
    // Four bytes are always copied, because most strings are short and testing the length first would be slower.
    output.setInt32(written, output.getInt32(from, true), true);
    for (let at = 4; at < length; at += 4) output.setInt32(written + at, output.getInt32(from + at, true), true);
    // The table's newest string overlaps its own copy. Its last byte, not yet written when read, equals its first.
    if (from + length > written) output.setUint8(written + length - 1, output.getUint8(from));

    // The next entry is this string plus the byte that follows it. If the table is full, it goes to a spare slot.
    table[2 * next] = written;
    table[2 * next + 1] = length + 1;
    if (next < TABLE_SIZE) next++;
    written += length;
  }
  stream.byte = byte;
  stream.bit = bit;
  stream.written = written;
  return code === CLEAR;
}

/** The last bytes of the input, as if zeros followed them. */
function lastWord(input: DataView, start: number, littleEndian: boolean): number {
  let word = 0;
  for (let at = 0; start + at < input.byteLength; at++) {
    word |= input.getUint8(start + at) << (littleEndian ? 8 * at : 24 - 8 * at);
  }
  return word;
}
