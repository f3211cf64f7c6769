// A predictor stores each sample as its difference from the one to its left, because differences compress better.
import { loadKernels } from '../../../native/kernels.js';
import { viewOf } from '../../../pixels/copy-rows.js';
import { loadOnce } from '../../../support/once.js';
import { PREDICTOR } from '../tags.js';

export interface RowFormat {
  readonly predictor: number;
  readonly samples: number;
  readonly bytesPerSample: number;
  readonly littleEndian: boolean;
}

/** Turns the first `length` bytes of each row back into samples, in place. The rest of a row may be overwritten. */
export function undoPredictor(rows: Buffer, stride: number, length: number, format: RowFormat): void {
  const { predictor, samples, bytesPerSample, littleEndian } = format;
  if (predictor === PREDICTOR.none) return;
  const isRgb = predictor === PREDICTOR.differences && samples === 3 && bytesPerSample === 1;
  if (isRgb && addTriples(rows, stride, length)) return;
  const view = viewOf(rows);
  for (let start = 0; start < rows.length; start += stride) {
    const end = start + length;
    if (predictor === PREDICTOR.floatingPoint) undoFloatPredictor(rows.subarray(start, end), format);
    else if (bytesPerSample === 2) addShorts(view, start, end, 2 * samples, littleEndian);
    else if (bytesPerSample > 2) addWords(rows.subarray(start, end), format);
    else addBytes(rows, start, end, samples);
  }
}

/** Adds to each byte the one `distance` before it. The sum is kept in a variable, so it need not be read back. */
export function addBytes(bytes: Buffer, start: number, end: number, distance: number): void {
  if (distance === 1) {
    for (let at = start, sum = 0; at < end; at++) bytes[at] = sum = (sum + bytes[at]!) & 0xff;
  } else {
    for (let at = start + distance; at < end; at++) bytes[at] = bytes[at]! + bytes[at - distance]!;
  }
}

function addShorts(view: DataView, start: number, end: number, distance: number, littleEndian: boolean): void {
  for (let at = start + distance; at + 2 <= end; at += 2) {
    view.setUint16(at, view.getUint16(at, littleEndian) + view.getUint16(at - distance, littleEndian), littleEndian);
  }
}

/** Samples of any size are added a byte at a time, from the lowest, with the carry. */
function addWords(row: Buffer, { samples, bytesPerSample, littleEndian }: RowFormat): void {
  const distance = samples * bytesPerSample;
  const upward = littleEndian ? 1 : -1;
  for (let lowest = distance + (littleEndian ? 0 : bytesPerSample - 1); lowest < row.length; lowest += bytesPerSample) {
    for (let byte = 0, at = lowest, sum = 0; byte < bytesPerSample; byte++, at += upward) {
      sum = (sum >> 8) + row[at]! + row[at - distance]!;
      row[at] = sum;
    }
  }
}

/** The row holds every sample's highest byte, then every second byte, and so on, all as differences. */
function undoFloatPredictor(row: Buffer, { samples, bytesPerSample, littleEndian }: RowFormat): void {
  addBytes(row, 0, row.length, samples);
  const planes = Buffer.from(row);
  const count = row.length / bytesPerSample;
  for (let byte = 0; byte < bytesPerSample; byte++) {
    const place = littleEndian ? bytesPerSample - 1 - byte : byte;
    for (let index = 0; index < count; index++) row[index * bytesPerSample + place] = planes[byte * count + index]!;
  }
}

/** Rows are copied to the kernel about this much at a time, which stays in the processor's cache. */
const SLICE_BYTES = 64 * 1024;
/** The kernel reads and writes whole vectors, and so a little past the last row. */
const OUTPUT_AT = SLICE_BYTES + 64;

/** The RGB predictor's kernel has its own memory, because it runs synchronously and cannot wait for the Workspace. */
const rgbKernel = loadOnce(() => {
  const kernels = loadKernels(2 * OUTPUT_AT);
  return { kernels, bytes: new Uint8Array(kernels.memory) };
});

/** Undoes the predictor of 8-bit RGB with SIMD, or returns false. It may overwrite a row's bytes past `length`. */
function addTriples(rows: Buffer, stride: number, length: number): boolean {
  const loaded = rgbKernel();
  if (!loaded || stride > SLICE_BYTES) return false;
  const { kernels, bytes } = loaded;
  const step = stride * Math.floor(SLICE_BYTES / stride);
  for (let start = 0; start < rows.length; start += step) {
    const slice = rows.subarray(start, start + step);
    bytes.set(slice);
    kernels.addTriples(0, stride, OUTPUT_AT, stride, length, Math.ceil(slice.length / stride));
    slice.set(bytes.subarray(OUTPUT_AT, OUTPUT_AT + slice.length));
  }
  return true;
}
