// What is learnt from the bytes at a file's ends, because PDFium does not tell.
import { type ByteReader, CasabaError } from '../../src/plugin.js';

const TAIL_BYTES = 64 * 1024;
const XMP_SEARCH_BYTES = 2 * 1024 * 1024;

/** PDFium opens what it can of a file that is cut short, and draws the rest as blank. */
export async function checkComplete(reader: ByteReader): Promise<void> {
  const tail = (await reader.read(Math.max(0, reader.size - TAIL_BYTES), TAIL_BYTES)).toString('latin1');
  const end = Math.max(tail.lastIndexOf('%%EOF'), tail.lastIndexOf('startxref'));
  if (end < 0 || /\d\s+obj\b/.test(tail.slice(end))) {
    throw new CasabaError('SOURCE_CORRUPT', 'The PDF is cut short: it has no end marker.');
  }
}

/** The document's XMP, if it is stored as plain text near either end, as PDF/A asks and most writers do. */
export async function findXmp(reader: ByteReader): Promise<Buffer | undefined> {
  const tailStart = Math.max(XMP_SEARCH_BYTES, reader.size - XMP_SEARCH_BYTES);
  const ranges = [0, tailStart]
    .filter((at) => at < reader.size)
    .map((offset) => ({ offset, length: XMP_SEARCH_BYTES }));
  const text = Buffer.concat(await reader.readRanges(ranges)).toString('latin1');
  const objects = text.split('endobj');
  // Pictures and fonts have packets too. The catalog names the document's, unless it is compressed.
  const catalog = objects.findLast((object) => /\/Type\s*\/Catalog\b/.test(object));
  const number = catalog && /\/Metadata\s+(\d+)\s/.exec(catalog)?.[1];
  if (catalog && !number) return undefined;
  const mark = number ? new RegExp(`(?<!\\d)${number}\\s+\\d+\\s+obj\\b`) : /\bpdf:Producer\b|\bpdfaid:part\b/;
  const object = objects.findLast((one) => mark.test(one)) ?? '';
  const [start, end] = [object.indexOf('<rdf:RDF'), object.lastIndexOf('</rdf:RDF>')];
  return start >= 0 && end > start ? Buffer.from(`${object.slice(start, end)}</rdf:RDF>`, 'latin1') : undefined;
}
