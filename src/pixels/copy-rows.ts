/** Rows of bytes within a larger array. */
export interface RowPlace {
  readonly offset: number;
  /** Bytes from the start of one row to the next. */
  readonly stride: number;
}

/** `set` is looked up once, because finding it on a Buffer for each row would take a sixth of a tile's copying time. */
const { set } = Uint8Array.prototype;

/** Copies `count` rows of `length` bytes between two arrays, at one go if neither has gaps between its rows. */
export function copyRows(
  from: Uint8Array,
  source: RowPlace,
  to: Uint8Array,
  target: RowPlace,
  length: number,
  count: number,
): void {
  if (count <= 0 || length <= 0) return;
  const end = source.offset + (count - 1) * source.stride + length;
  // The views below could reach past `from`, into memory that it shares with others.
  if (source.offset < 0 || end > from.length) throw new RangeError('The rows lie outside their array.');
  // `buffer` and `byteOffset` are slow to read, so they are read once. `Buffer.copy` would read them for each row.
  const { buffer, byteOffset } = from;
  const [pieces, bytes] = source.stride === length && target.stride === length ? [1, count * length] : [count, length];
  for (let row = 0; row < pieces; row++) {
    const piece = new Uint8Array(buffer, byteOffset + source.offset + row * source.stride, bytes);
    set.call(to, piece, target.offset + row * target.stride);
  }
}

export const viewOf = (bytes: Uint8Array) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
