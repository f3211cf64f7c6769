import sharp from 'sharp';
import { expect, test } from 'vitest';
import { TiffFile } from '../../../src/formats/tiff/file.js';
import { readTiffMetadata } from '../../../src/formats/tiff/metadata.js';
import { silentLog } from '../../../src/support/log.js';
import { jpegSegment, withSegments } from '../../codec/decoding.js';
import { patternImage } from '../../support/pixels.js';
import { memoryReader } from '../../support/reader.js';

test.each([
  ['little', 'II*\0\x08\0\0\0'],
  ['big', 'MM\0*\0\0\0\x08'],
])('the EXIF and GPS directories of a %s-endian TIFF are read', async (_, header) => {
  // An EXIF block is a TIFF, and libexif keeps the byte order of the one that it adds to.
  const jpeg = withSegments(
    await patternImage(8, 8).jpeg().toBuffer(),
    jpegSegment(0xe1, 'Exif\0\0', header, '\0'.repeat(6)),
  );
  const tags = { IFD0: { Artist: 'Seurat' }, IFD2: { LensModel: 'Tessar 50' }, IFD3: { GPSMapDatum: 'WGS-84' } };
  const tiff = (await sharp(await sharp(jpeg).withExifMerge(tags).toBuffer()).metadata()).exif.subarray(6);
  expect(tiff.toString('latin1', 0, 8)).toBe(header);
  const file = await TiffFile.open(memoryReader(tiff), { log: silentLog });
  expect((await readTiffMetadata(file, file.firstDirectory)).exif).toMatchObject({
    ...tags.IFD0,
    ...tags.IFD2,
    ...tags.IFD3,
  });
});
