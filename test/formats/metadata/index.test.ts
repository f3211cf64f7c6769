import sharp from 'sharp';
import { describe, expect, test } from 'vitest';
import { readOrientation } from '../../../src/formats/metadata/exif.js';
import { parseMetadata, rightsXmp, xmpPacket } from '../../../src/formats/metadata/index.js';
import { xmpOf } from '../../codec/decoding.js';
import { patternImage } from '../../support/pixels.js';

const tagged = patternImage(8, 8).withExif({
  IFD0: { Artist: 'EXIF artist', Copyright: 'EXIF notice', Model: 'Camera' },
  IFD3: { GPSLatitude: '51/1 30/1 15/2' },
});
const { exif } = await sharp(await tagged.jpeg().toBuffer()).metadata();
const record = (number, text) =>
  Buffer.concat([Buffer.from([0x1c, 2, number, 0, Buffer.byteLength(text)]), Buffer.from(text)]);
const list = (kind, ...items) =>
  `<rdf:${kind}>${items.map((item) => `<rdf:li>${item}</rdf:li>`).join('')}</rdf:${kind}>`;
const rightsOf = async (blocks) =>
  (await parseMetadata({ xmp: await rightsXmp(await parseMetadata(blocks)) })).xmpElements;

test('reads EXIF with or without its header', async () => {
  for (const bytes of [exif, exif.subarray(6)]) {
    const fields = (await parseMetadata({ exif: bytes })).exif;
    expect(fields).toMatchObject({ Model: 'Camera', GPSLatitude: [51, 30, 7.5] });
    expect(Object.keys(fields).join()).not.toContain('Pointer');
  }
});

test('reads the orientation in either byte order, as a short or a long', () => {
  const files = [
    '49492a00080000000100120103000100000007000000',
    '4d4d002a000000080001011200040000000100000005',
    '4d4d',
    '',
  ];
  expect(files.map((hex) => readOrientation(Buffer.from(hex, 'hex')))).toEqual([7, 5, 1, 1]);
});

test('reads IPTC, with repeated fields and UTF-8', async () => {
  const iptc = Buffer.concat([record(25, 'maps'), record(25, 'sea'), record(90, 'Tromsø')]);
  expect(await parseMetadata({ iptc })).toEqual({ iptc: { Keywords: ['maps', 'sea'], City: 'Tromsø' } });
});

test.each(['utf8', 'utf16le'])('reads XMP in %s by qualified name', async (encoding) => {
  const title =
    '<rdf:Alt><rdf:li xml:lang="de">Karte</rdf:li><rdf:li xml:lang="x-default">Map &amp; key</rdf:li></rdf:Alt>';
  const flash = '<exif:Flash rdf:parseType="Resource"><exif:Fired>False</exif:Fired></exif:Flash>';
  const body = `<dc:title>${title}</dc:title><dc:subject>${list('Bag', 'a', 'b')}</dc:subject>${flash}`;
  const packet = `\ufeff${xmpPacket(xmpOf('dc:format="image/tiff"', body))}\0`;
  const { xmp, xmpElements } = await parseMetadata({ xmp: Buffer.from(packet, encoding) });
  expect(xmp).toMatch(/^<rdf:RDF.*<\/rdf:RDF>$/s);
  expect(xmpElements).toEqual({
    'dc:format': 'image/tiff',
    'dc:title': 'Map & key',
    'dc:subject': ['a', 'b'],
    'exif:Flash': { 'exif:Fired': 'False' },
  });
});

test('expands no entity, and survives deep nesting', async () => {
  const entity = `<!DOCTYPE x [<!ENTITY e "expanded">]>${xmpOf('', '<dc:source>&e;</dc:source>')}`;
  expect(JSON.stringify(await parseMetadata({ xmp: entity }))).not.toContain('expanded');
  const deep = xmpOf('', `<dc:rights>${'<dc:a>'.repeat(20_000)}${'</dc:a>'.repeat(20_000)}</dc:rights>`);
  const metadata = await parseMetadata({ xmp: deep, exif });
  expect(await rightsXmp(metadata)).toContain('EXIF artist');
});

describe('rights', () => {
  test('keep credits and nothing about the camera or the place', async () => {
    const owner =
      '<xmpRights:Owner rdf:parseType="Resource"><exif:GPSLatitude>1</exif:GPSLatitude><dc:title>O</dc:title></xmpRights:Owner>';
    const body = `<dc:creator>${list('Seq', 'A', 'B')}</dc:creator><dc:coverage>Home</dc:coverage>${owner}`;
    const xmp = xmpOf('xmpRights:Marked="True" exif:GPSLongitude="2" tiff:Orientation="6"', body);
    expect(await rightsOf({ xmp, exif })).toEqual({
      'xmpRights:Marked': 'True',
      'xmpRights:Owner': { 'dc:title': 'O' },
      'dc:creator': ['A', 'B'],
      'dc:rights': 'EXIF notice',
    });
  });

  test('come from IPTC before EXIF, and stay text', async () => {
    const iptc = Buffer.concat([record(116, '</rdf:li> & \x07co'), record(110, 'Credit')]);
    expect(await rightsOf({ iptc, exif })).toEqual({
      'dc:rights': '</rdf:li> &  co',
      'dc:creator': ['EXIF artist'],
      'photoshop:Credit': 'Credit',
    });
  });

  test("come from a PNG's text when there is nothing else", async () => {
    const native = { Copyright: '© Museum', Author: 'A', Comment: 'Private' };
    expect(await rightsOf({ native })).toEqual({ 'dc:rights': '© Museum', 'dc:creator': ['A'] });
  });

  test('are undefined when there are none', async () => {
    expect(await rightsXmp(await parseMetadata({ xmp: xmpOf('exif:GPSLongitude="2"') }))).toBeUndefined();
  });

  test('survive being embedded', async () => {
    const packet = xmpPacket(await rightsXmp({ exif: { Copyright: '© Museum' } }));
    const { xmp } = await sharp(await patternImage(8, 8).withXmp(packet).jpeg().toBuffer()).metadata();
    expect((await parseMetadata({ xmp })).xmpElements).toEqual({ 'dc:rights': '© Museum' });
  });
});

test("finds the properties behind Photoshop's long list of ancestors", async () => {
  const ancestors = `<photoshop:DocumentAncestors>${'<rdf:li>id</rdf:li>'.repeat(50_000)}</photoshop:DocumentAncestors>`;
  expect(await rightsOf({ xmp: xmpOf('', `${ancestors}<dc:rights>Kept</dc:rights>`) })).toEqual({
    'dc:rights': 'Kept',
  });
});
