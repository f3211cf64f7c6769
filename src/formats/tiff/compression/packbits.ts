import { borrow } from '../../../support/spare-buffers.js';
import { SLICE_BYTES, type WorkMeter } from '../work-meter.js';

/** Each run starts with a signed byte: n + 1 literal bytes follow, or one byte to repeat 1 - n times. */
const NO_OPERATION = -128;

/** Decompresses at most `length` bytes of a PackBits stream. The result may be borrowed memory. */
export async function unpackBits(bytes: Buffer, length: number, meter: WorkMeter): Promise<Buffer> {
  const data = borrow(length);
  const place = { from: 0, to: 0 };
  while (true) {
    unpackRuns(bytes, data, place, Math.min(length, place.to + SLICE_BYTES));
    if (place.to === length || place.from >= bytes.length) return data.subarray(0, place.to);
    await meter.pause();
  }
}

function unpackRuns(bytes: Buffer, data: Buffer, place: { from: number; to: number }, until: number): void {
  let { from, to } = place;
  while (to < until && from < bytes.length) {
    const code = (bytes[from++]! << 24) >> 24;
    if (code >= 0) {
      const end = Math.min(to + code + 1, to + bytes.length - from, data.length);
      while (to < end) data[to++] = bytes[from++]!;
    } else if (code !== NO_OPERATION && from < bytes.length) {
      const [value, end] = [bytes[from++]!, Math.min(to + 1 - code, data.length)];
      while (to < end) data[to++] = value;
    }
  }
  Object.assign(place, { from, to });
}
