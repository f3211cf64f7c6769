// Makes JPEG 2000 files with the WebAssembly encoder, which writes only untiled codestreams.
import { createRequire } from 'node:module';

const wasm = await createRequire(import.meta.url)('@cornerstonejs/codec-openjpeg/wasmjs')({ print() {} });

export const u16 = (value) => Buffer.from([value >> 8, value & 255]);
export const u32 = (value) => Buffer.concat([u16(value >>> 16), u16(value & 0xffff)]);
export const join = (...pieces) => Buffer.concat(pieces.map((piece) => Buffer.from(piece, 'latin1')));
export const segment = (marker, ...body) => join(u16(marker), u16(join(...body).length + 2), ...body);
export const box = (type, ...body) => join(u32(join(...body).length + 8), type, ...body);
export const markerAt = (bytes, marker, from = 0) => bytes.indexOf(u16(marker), from);

export const ORDERS = ['LRCP', 'RLCP', 'RPCL', 'PCRL', 'CPRL'];

/** Interleaved 8-bit pixels, or one channel of any depth. */
export function encode({ data, width, height, channels }, { bits = 8, levels = 3, order = 'RPCL', ratios } = {}) {
  const encoder = new wasm.J2KEncoder();
  encoder
    .getDecodedBuffer({ width, height, bitsPerSample: bits, componentCount: channels, isSigned: false })
    .set(new Uint8Array(data.buffer, data.byteOffset, data.byteLength));
  encoder.setDecompositions(levels);
  encoder.setProgressionOrder(ORDERS.indexOf(order));
  if (ratios) encoder.setQuality(false, ratios.length);
  for (const [layer, ratio] of (ratios ?? []).entries()) encoder.setCompressionRatio(layer, ratio);
  encoder.encode();
  const bytes = Buffer.from(encoder.getEncodedBuffer());
  encoder.delete();
  return bytes;
}

function segmentOf(bytes, marker) {
  const at = markerAt(bytes, marker, 45);
  return bytes.subarray(at + 4, at + 2 + bytes.readUInt16BE(at + 2));
}

function encodePlane({ sample, bits = 8, dx = 1, dy = 1 }, left, top, right, bottom, levels) {
  const [width, height] = [Math.ceil((right - left) / dx), Math.ceil((bottom - top) / dy)];
  const data = (bits > 8 ? Uint16Array : Uint8Array).from({ length: width * height }, (_, at) =>
    sample(left / dx + (at % width), top / dy + Math.floor(at / width)),
  );
  return encode({ data, width, height, channels: 1 }, { bits, levels });
}

/**
 * A lossless codestream in CPRL order, where each component of each tile is a tile-part that was encoded as an image.
 * Components are `{ sample(x, y), bits, signed, dx, dy }`, with samples counted from the lowest value. `tile` is a
 * power of two. The first parts of all tiles come before the second ones. `levelsOf(tile)` may differ from `levels`.
 */
export function assemble({ width, height, components, tile = 4096, levels = 2, levelsOf = () => levels, tlm }) {
  const cod = (count) => segment(0xff52, [0, 4], u16(1), [0, count, 4, 4, 0, 1]);
  const across = Math.ceil(width / tile);
  const tiles = Array.from({ length: across * Math.ceil(height / tile) }, (_, index) => {
    const [x, y] = [(index % across) * tile, Math.floor(index / across) * tile];
    const [right, bottom] = [Math.min(x + tile, width), Math.min(y + tile, height)];
    return components.map((component) => encodePlane(component, x, y, right, bottom, levelsOf(index)));
  });
  const parts = components.flatMap((_, part) =>
    tiles.map((planes, index) => {
      const own = planes.map((plane, component) => segment(0xff5d, [component], segmentOf(plane, 0xff5c)));
      const header = part === 0 ? [cod(levelsOf(index)), ...own] : [];
      const rest = join(...header, planes[part].subarray(markerAt(planes[part], 0xff93, 45), -2));
      return join(segment(0xff90, u16(index), u32(rest.length + 12), [part, components.length]), rest);
    }),
  );
  const depths = components.map(({ bits = 8, signed, dx = 1, dy = 1 }) => [bits - 1 + (signed ? 128 : 0), dx, dy]);
  const lengths = parts.map((part) => part.subarray(4, 10));
  return join(
    u16(0xff4f),
    segment(0xff51, u16(0), ...[width, height, 0, 0, tile, tile, 0, 0].map(u32), u16(depths.length), ...depths),
    cod(levels),
    segment(0xff5c, segmentOf(tiles[0][0], 0xff5c)),
    tlm ? segment(0xff55, [0, 0x60], ...lengths) : [],
    ...parts,
    u16(0xffd9),
  );
}

export const SPACE = { bilevel: 0, cmyk: 12, lab: 14, rgb: 16, gray: 17, ycc: 18 };
export const colorBox = (space) => box('colr', [1, 0, 0], u32(space));
export const profileBox = (profile) => box('colr', [2, 0, 0], profile);
export const uuidBox = (id, body) => box('uuid', Buffer.from(id, 'hex'), body);

/** Wraps a codestream. `headers` go in the header box, and `after` follows the codestream. */
export function jp2(codestream, headers = [colorBox(SPACE.rgb)], { brand = 'jp2 ', after = [] } = {}) {
  const size = join(codestream.subarray(12, 16), codestream.subarray(8, 12));
  const ihdr = box('ihdr', size, codestream.subarray(40, 43), [7, 0, 0]);
  const start = join(box('jP  ', '\r\n\x87\n'), box('ftyp', brand, u32(0), brand));
  return join(start, box('jp2h', ihdr, ...headers), box('jp2c', codestream), ...after);
}

/** The channels of 8-bit pixels, as components. */
export const componentsOf = ({ data, width, channels }) =>
  Array.from({ length: channels }, (_, channel) => ({ sample: (x, y) => data[(y * width + x) * channels + channel] }));

/** Pixels from a function that gives the channels of each. */
export function draw(width, height, pixel) {
  const values = Array.from({ length: width * height }, (_, at) => pixel(at % width, Math.floor(at / width)));
  return { data: Buffer.from(values.flat()), width, height, channels: values[0].length };
}
