// The boxes of a JPEG XL file are parsed here. Its codestream is left to libjxl.
import { expect } from 'vitest';
import { readBlocks, readContents } from '../../plugins/jxl/container.js';
import { box, join } from '../plugins/openjpeg/write.js';
import { memoryReader } from '../support/reader.js';
import { fuzz } from './fuzz.js';

const START = join(box('JXL ', '\r\n\x87\n'), box('ftyp', 'jxl \0\0\0\0jxl '));
const PICTURE = Buffer.alloc(40, '\xff\x0a', 'latin1');

fuzz('JPEG XL boxes', {
  runs: 1000,
  async read(bytes) {
    const reader = memoryReader(bytes);
    const contents = await readContents(reader);
    for (const { offset, length } of contents.codestream) expect(offset + length).toBeLessThanOrEqual(bytes.length);
    await readBlocks(reader, contents);
  },
  samples: () => [
    join(START, box('Exif', '\0\0\0\0MM\0*'), box('xml ', '<x/>'), box('jxlc', PICTURE)),
    join(START, box('jxlp', [0, 0, 0, 0], PICTURE), box('brob', 'xml ', [6]), box('jxlp', [128, 0, 0, 1], PICTURE)),
  ],
});
