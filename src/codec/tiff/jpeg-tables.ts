import { corrupt } from './faults.js';
import type { Entry, TiffFile } from './file.js';

const [DHT, SOI, EOI, DQT] = [0xc4, 0xd8, 0xd9, 0xdb];
/** Far more than four tables of each kind take. */
const MAX_BYTES = 64 * 1024;

/** The DQT and DHT segments of a JPEGTables tag. Any others could carry metadata into a reply. */
export async function readJpegTables(file: TiffFile, entry: Entry | undefined): Promise<Buffer> {
  const bytes = entry ? await file.bytes(entry, 0, MAX_BYTES) : Buffer.alloc(0);
  const segments: Buffer[] = [];
  for (let at = 0; at + 4 <= bytes.length && bytes[at] === 0xff && bytes[at + 1] !== EOI; ) {
    const marker = bytes[at + 1];
    const end = at + (marker === 0xff ? 1 : marker === SOI ? 2 : 2 + bytes.readUInt16BE(at + 2));
    if (end > bytes.length) throw corrupt('its JPEG tables are cut short');
    if (marker === DQT || marker === DHT) segments.push(bytes.subarray(at, end));
    at = end;
  }
  return Buffer.concat(segments);
}
