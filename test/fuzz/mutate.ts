/** A seeded source of whole numbers: `below(n)` gives one from 0 up to n - 1. It is the Mulberry32 generator. */
export function randomFrom(seed) {
  let state = seed >>> 0;
  return (limit) => {
    state = (state + 0x6d2b79f5) >>> 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return Math.floor((((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * limit);
  };
}

/** Values at which a size, a count or an offset tends to overflow. */
const EDGES = [0, 1, 0x7f, 0x80, 0xff, 0x100, 0x7fff, 0x8000, 0xffff, 0x10000, 0x7fffffff, 0x80000000, 0xffffffff];
/** Most formats keep their headers within this many bytes of one end of the file. */
const HEADER_BYTES = 300;

const withByte = (bytes, at, value) => Buffer.from(bytes).fill(value & 0xff, at, at + 1);

function withEdgeValue(bytes, at, below) {
  const size = [2, 4][below(2)];
  const word = Buffer.alloc(size);
  word[below(2) ? 'writeUIntLE' : 'writeUIntBE'](EDGES[below(EDGES.length)] % 2 ** (8 * size), 0, size);
  const changed = Buffer.from(bytes);
  word.copy(changed, at);
  return changed;
}

/** Changes that keep every offset in place come first, and are chosen more often, as they reach deeper into a parser. */
const IN_PLACE = [
  (bytes, at, below) => withByte(bytes, at, below(256)),
  (bytes, at, below) => withByte(bytes, at, below(18)),
  (bytes, at, below) => withByte(bytes, at, bytes[at] ^ (1 << below(8))),
  (bytes, at, below) => withByte(bytes, at, bytes[at] + below(5) - 2),
  withEdgeValue,
];
const SHIFTING = [
  (bytes, at) => bytes.subarray(0, at),
  (bytes, at, below) => Buffer.concat([bytes.subarray(0, at), bytes.subarray(at + 1 + below(32))]),
  (bytes, at, below) => Buffer.concat([bytes.subarray(0, at + 1 + below(32)), bytes.subarray(at)]),
];

/** A copy of `original` with one to four changes. */
export function mutate(original, below) {
  let bytes = original;
  for (let left = 1 + below(4); left > 0 && bytes.length > 0; left--) {
    const nearEnd = below(Math.min(HEADER_BYTES, bytes.length));
    const at = [nearEnd, bytes.length - 1 - nearEnd, below(bytes.length)][below(3)];
    const changes = below(8) === 0 ? SHIFTING : IN_PLACE;
    bytes = changes[below(changes.length)](bytes, at, below);
  }
  return bytes;
}
