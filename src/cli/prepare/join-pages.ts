// libvips writes one pyramid to a file. For a whole document, the tiles of those files are copied, as they are, into
// one BigTIFF. Its main chain of directories holds the pages, and each page has its smaller levels as SubIFDs.
import { createReadStream } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import {
  BIG_HEADER_BYTES,
  bigDirectory,
  bigHeader,
  evenOffset,
  type StoredField,
  wideNumbers,
  writeAt,
} from '../../formats/tiff/big-writer.js';
import { type Directory, TiffFile } from '../../formats/tiff/file.js';
import { SUBFILE_FLAG, TAG } from '../../formats/tiff/tags.js';
import { openLocalFile } from '../../source/filesystem/index.js';
import { silentLog } from '../../support/log.js';

const COPY_BYTES = 1024 * 1024;
/** Tags that are not copied: their offsets would lead nowhere, and every level would call itself the first page. */
const DROPPED_TAGS: readonly number[] = [TAG.subDirectories, TAG.exifDirectory, TAG.gpsDirectory, TAG.pageNumber];

/**
 * Writes pyramids to `path` as the pages of one TIFF. Each pyramid is a list of the files that hold its levels, from
 * the largest down, and is read whole before the next is requested.
 */
export async function joinPyramids(pyramids: AsyncIterable<readonly string[]>, path: string): Promise<void> {
  const file = await open(path, 'wx');
  try {
    const document = new DocumentFile(file);
    for await (const pyramid of pyramids) await document.addPage(pyramid);
    await document.finish();
    await file.sync();
  } finally {
    await file.close();
  }
}

class DocumentFile {
  #end = BIG_HEADER_BYTES;
  /** Each page's unwritten TIFF directory and its position. A directory needs the offset of the next page's. */
  readonly #pages: { readonly fields: readonly StoredField[]; readonly position: number }[] = [];

  constructor(private readonly file: FileHandle) {}

  async addPage(paths: readonly string[]): Promise<void> {
    const levels: StoredField[][] = [];
    for (const path of paths) {
      const base = this.#end;
      for await (const bytes of createReadStream(path, { highWaterMark: COPY_BYTES })) await this.#append(bytes);
      this.#end = evenOffset(this.#end);
      levels.push(...(await readLevels(path, base)));
    }
    const [full, ...reduced] = levels.map((fields, index) => [
      wideNumbers(TAG.newSubfileType, [index === 0 ? SUBFILE_FLAG.page : SUBFILE_FLAG.reduced]),
      ...fields,
    ]);
    const children: number[] = [];
    for (const fields of reduced) children.push(await this.#append(bigDirectory(fields, this.#end)));
    const fields = [...full!, ...(children.length > 0 ? [wideNumbers(TAG.subDirectories, children)] : [])];
    this.#pages.push({ fields, position: this.#end });
    this.#end += bigDirectory(fields, this.#end).length;
    if (this.#pages.length > 1) await this.#writeOldestDirectory();
    else await writeAt(this.file, bigHeader(this.#pages[0]!.position), 0);
  }

  finish(): Promise<void> {
    return this.#writeOldestDirectory();
  }

  #writeOldestDirectory(): Promise<void> {
    const { fields, position } = this.#pages.shift()!;
    return writeAt(this.file, bigDirectory(fields, position, this.#pages[0]?.position), position);
  }

  /** Gives the offset at which the bytes were put. */
  async #append(bytes: Buffer): Promise<number> {
    const position = this.#end;
    this.#end += bytes.length;
    await writeAt(this.file, bytes, position);
    return position;
  }
}

/** The tags of each level of a pyramid, from the largest down, for a copy of its file that starts at `base`. */
async function readLevels(path: string, base: number): Promise<StoredField[][]> {
  const tiff = await TiffFile.open(await openLocalFile(path), { log: silentLog });
  // libtiff writes in the machine's byte order.
  if (!tiff.littleEndian) throw new Error('Pages can be joined only on a little-endian machine.');
  const levels: StoredField[][] = [];
  for (let offset = tiff.firstDirectory; offset !== 0; ) {
    const directory = await tiff.directory(offset);
    levels.push(await movedFields(tiff, directory, base));
    offset = directory.next;
  }
  return levels;
}

async function movedFields(tiff: TiffFile, { entries }: Directory, base: number): Promise<StoredField[]> {
  const fields: StoredField[] = [];
  for (const [tag, entry] of entries) {
    if (tag === TAG.tileOffsets) {
      const moved = (await tiff.numbers(entry, entry.count)).map((offset) => base + offset);
      fields.push(wideNumbers(tag, moved));
    } else if (tag !== TAG.newSubfileType && !DROPPED_TAGS.includes(tag)) {
      fields.push({ tag, type: entry.type, bytes: await tiff.bytes(entry) });
    }
  }
  return fields;
}
