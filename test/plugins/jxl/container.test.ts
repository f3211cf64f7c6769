import { brotliCompressSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readBlocks, readContents } from '../../../plugins/jxl/container.js';
import { CONTAINER_SIGNATURE } from '../../../plugins/jxl/format.js';
import { fuzz } from '../../fuzz/fuzz.js';
import { memoryReader } from '../../support/reader.js';

const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part, 'latin1')));
const word = (value) => Buffer.from(value.toString(16).padStart(8, '0'), 'hex');
const box = (type, ...parts) => join(word(8 + join(...parts).length), type, ...parts);
const file = (...boxes) => join(CONTAINER_SIGNATURE, box('ftyp', 'jxl \0\0\0\0jxl '), ...boxes);

const PICTURE = '\xff\x0apicture';
const EXIF = box('Exif', word(2), '..II*\0');
const XMP = box('brob', 'xml ', brotliCompressSync('<rdf/>'));
const FILES = {
  'one box': file(EXIF, box('jxlc', PICTURE), XMP),
  parts: file(box('jxlp', word(0), '\xff\x0apic'), EXIF, XMP, box('jxlp', word(0x8000_0001), 'ture')),
  'a box of 64-bit length': file(EXIF, XMP, word(1), 'jxlc', word(0), word(16 + PICTURE.length), PICTURE),
  'a box that runs to the end': file(EXIF, XMP, word(0), 'jxlc', PICTURE),
  'stray bytes at the end': file(EXIF, XMP, box('jxlc', PICTURE), 'stray bytes'),
};

async function read(bytes) {
  const reader = memoryReader(bytes);
  const contents = await readContents(reader);
  const { exif, xmp } = await readBlocks(reader, contents);
  const codestream = join(...(await reader.readRanges(contents.codestream)));
  return [codestream, exif, xmp].map((part) => part?.toString('latin1'));
}

test.each(Object.entries(FILES))('finds the picture and its metadata in a file with %s', async (_name, bytes) => {
  expect(await read(bytes)).toEqual([PICTURE, 'II*\0', '<rdf/>']);
});

test('leaves out metadata that is damaged', async () => {
  const bytes = file(box('Exif', 'x'), box('brob', 'xml ', 'not Brotli'), box('jxlc', PICTURE));
  expect(await read(bytes)).toEqual([PICTURE, undefined, undefined]);
});

test('refuses a file whose last part is cut short', async () => {
  await expect(read(FILES.parts.subarray(0, -1))).rejects.toThrow(/truncated/);
});

test('refuses a file of countless boxes', async () => {
  await expect(read(file(...Array(10_000).fill(box('free'))))).rejects.toMatchObject({ code: 'SOURCE_TOO_LARGE' });
});

fuzz('JPEG XL boxes', { samples: () => Object.values(FILES), read });
