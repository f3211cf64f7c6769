import type { Size } from '../../image/index.js';
import { COMPRESSION, PHOTOMETRIC, TAG } from './tags.js';
import { longs, shorts, writeTiff } from './writer.js';

/** The bytes that make a TIFF of the Group 4 data that follows them. `inverted` shows the fax's white runs as black. */
export function faxHeader({ width, height }: Size, dataLength: number, inverted: boolean): Buffer {
  const header = (dataOffset: number) =>
    writeTiff([
      longs(TAG.width, [width]),
      longs(TAG.height, [height]),
      shorts(TAG.bitsPerSample, 1),
      shorts(TAG.compression, COMPRESSION.group4),
      shorts(TAG.photometric, inverted ? PHOTOMETRIC.minIsBlack : PHOTOMETRIC.minIsWhite),
      longs(TAG.rowsPerStrip, [height]),
      longs(TAG.stripOffsets, [dataOffset]),
      longs(TAG.stripByteCounts, [dataLength]),
    ]);
  return header(header(0).length);
}
