// A TrueType font whose two glyphs draw nothing. PDF readers want an embedded font even for invisible text.

/** The glyph's box, in thousandths of the font's size. */
export const GLYPH = { width: 500, ascent: 800, descent: 200 };

const words = (...values: number[]) => Buffer.from(Uint16Array.from(values).buffer).swap16();
const zeros = (count: number) => new Array<number>(count).fill(0);

export function blankFont(): Buffer {
  const { width, ascent, descent } = GLYPH;
  const box = [0, -descent, width, ascent];
  // The second glyph has two contours of one point each, at opposite corners. They enclose nothing, but give it a size.
  const glyph = words(2, ...box, 0, 1, 0, 0x0101, 0, width, -descent, ascent + descent);
  // These are the tables that PDF asks of an embedded font, in the order of their names.
  const tables = Object.entries({
    glyf: glyph,
    head: words(1, 0, 1, 0, 0, 0, 0x5f0f, 0x3cf5, 3, 1000, ...zeros(8), ...box, 0, 8, 2, 0, 0),
    hhea: words(1, 0, ascent, -descent, 0, width, 0, 0, width, 1, ...zeros(7), 2),
    hmtx: words(width, 0, width, 0),
    loca: words(0, 0, glyph.length / 2),
    maxp: words(1, 0, 2, 2, 2, 0, 0, 2, ...zeros(8)),
  });
  const directory = Buffer.concat(
    [words(1, 0, tables.length, 64, 2, 16 * tables.length - 64)],
    12 + 16 * tables.length,
  );
  let offset = directory.length;
  const padded = tables.map(([name, table], index) => {
    const data = Buffer.concat([table], 4 * Math.ceil(table.length / 4));
    let checksum = 0;
    for (let at = 0; at < data.length; at += 4) checksum = (checksum + data.readUInt32BE(at)) >>> 0;
    const row = 12 + 16 * index;
    directory.write(name, row, 'latin1');
    for (const [field, value] of [checksum, offset, table.length].entries())
      directory.writeUInt32BE(value, row + 4 + 4 * field);
    offset += data.length;
    return data;
  });
  return Buffer.concat([directory, ...padded]);
}
