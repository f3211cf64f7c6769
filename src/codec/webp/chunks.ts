import type { ByteRange, ByteReader } from '../../source/byte-reader.js';
import { addRange, FileWindow, truncated } from '../file-window.js';

const NEEDED = ['ICCP', 'ANIM', 'ANMF', 'ALPH', 'VP8 ', 'VP8L'];
/** VP8X's flags that announce EXIF and XMP. */
const METADATA_FLAGS = 0x0c;

/** The file with only the chunks that its pixels and colours depend on, under a header that says so. */
export async function webpParts(reader: ByteReader): Promise<(ByteRange | Buffer)[]> {
  const file = new FileWindow(reader, 'WebP');
  const riff = Buffer.from(await file.exactly(0, 12));
  const parts: (ByteRange | Buffer)[] = [riff];
  const riffEnd = 8 + riff.readUInt32LE(4);
  for (let offset = 12; offset < riffEnd; ) {
    const head = await file.exactly(offset, 8);
    const [type, length] = [head.toString('latin1', 0, 4), head.readUInt32LE(4)];
    const end = offset + 8 + length + (length & 1);
    if (end > Math.min(riffEnd, reader.size)) throw truncated('WebP');
    if (NEEDED.includes(type)) addRange(parts, offset, end);
    if (type === 'VP8X' && offset === 12) {
      const features = Buffer.from(await file.exactly(offset, 18));
      features.writeUInt32LE(10, 4);
      features[8]! &= ~METADATA_FLAGS;
      parts.push(features);
    }
    offset = end;
  }
  riff.writeUInt32LE(parts.reduce((sum, part) => sum + part.length, 0) - 8, 4);
  return parts;
}
