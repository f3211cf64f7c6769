// Finds the codestream and the metadata among the boxes of a JPEG XL file (ISO/IEC 18181-2). libvips can do this too,
// but it refuses the JPEGs that libjxl 0.7 recompressed if they have metadata, and any file whose EXIF is damaged.
import { promisify } from 'node:util';
import { brotliDecompress } from 'node:zlib';
import { type ByteRange, type ByteReader, CasabaError } from '../../src/plugin.js';
import { corrupt, FileWindow, LIMITS, type MetadataBlocks, readBox } from '../../src/plugin-unstable.js';
import { CODESTREAM_SIGNATURE, JXL } from './format.js';

export interface JxlContents {
  /** The ranges of the file that together make the codestream. */
  readonly codestream: readonly ByteRange[];
  /** The first box of each other type. */
  readonly boxes: ReadonlyMap<string, Payload>;
}

interface Payload extends ByteRange {
  /** Whether the box's contents are compressed with Brotli. */
  readonly isCompressed: boolean;
}

const MAX_BOXES = 10_000;
/** The length of the field that starts some boxes: a codestream part's number, a compressed type or an EXIF offset. */
const PREFIX_BYTES = 4;
/** The bit that is set in the number of the codestream's last part. */
const LAST_PART = 0x8000_0000;
const METADATA_TYPES = ['Exif', 'xml '];

export async function readContents(reader: ByteReader): Promise<JxlContents> {
  const file = new FileWindow(reader, JXL.name);
  const boxes = new Map<string, Payload>();
  if (CODESTREAM_SIGNATURE.equals(await file.exactly(0, CODESTREAM_SIGNATURE.length))) {
    return { codestream: [{ offset: 0, length: reader.size }], boxes };
  }
  const codestream: ByteRange[] = [];
  let whole = false;
  for (let at = 0, count = 0; at < reader.size; count++) {
    if (count === MAX_BOXES) throw new CasabaError('SOURCE_TOO_LARGE', `The JPEG XL has over ${MAX_BOXES} boxes.`);
    const box = await readBox(file, at, reader.size);
    // Stray bytes after the whole picture do it no harm.
    if (!box || box.offset + box.length > reader.size) break;
    const { type, ...range } = box;
    const prefix = range.length >= PREFIX_BYTES ? await file.exactly(range.offset, PREFIX_BYTES) : undefined;
    const rest = { offset: range.offset + PREFIX_BYTES, length: range.length - PREFIX_BYTES };
    if (type === 'jxlc' && !whole) {
      codestream.push(range);
      whole = true;
    } else if (type === 'jxlp' && prefix && !whole) {
      codestream.push(rest);
      whole = prefix.readUInt32BE() >= LAST_PART;
    } else {
      const isCompressed = type === 'brob' && prefix !== undefined;
      const realType = isCompressed ? prefix.toString('latin1') : type;
      if (METADATA_TYPES.includes(realType) && !boxes.has(realType))
        boxes.set(realType, { ...(isCompressed ? rest : range), isCompressed });
    }
    at = range.offset + range.length;
  }
  if (!whole) throw corrupt(JXL.name, 'is truncated: its image data ends early');
  return { codestream, boxes };
}

/** Reads the EXIF and XMP blocks. One that is damaged, or past the limit, is left out. */
export async function readBlocks(reader: ByteReader, { boxes }: JxlContents): Promise<MetadataBlocks> {
  const [exif, xmp] = await Promise.all(METADATA_TYPES.map((type) => readPayload(reader, boxes.get(type))));
  const hasOffset = exif && exif.length > PREFIX_BYTES;
  return { exif: hasOffset ? exif.subarray(PREFIX_BYTES + exif.readUInt32BE()) : undefined, xmp };
}

async function readPayload(reader: ByteReader, payload: Payload | undefined): Promise<Buffer | undefined> {
  if (!payload || payload.length > LIMITS.metadataBytes) return undefined;
  const bytes = await reader.read(payload.offset, payload.length);
  if (!payload.isCompressed) return bytes;
  return promisify(brotliDecompress)(bytes, { maxOutputLength: LIMITS.metadataBytes }).catch(() => undefined);
}
