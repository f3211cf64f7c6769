import { chmod, mkdir, mkdtemp, rename, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { freeBytesIn, PRIVATE_FILE, PRIVATE_FOLDER, removeTree, statIfPresent } from '../cache/disk.js';
import { PYRAMID_NAME, removeMatching } from './store.js';

/** A decoded page is NAME.page, a TIFF. It is written in a folder whose name also starts with NAME. */
const ENTRIES = new RegExp(`^${PYRAMID_NAME}\\.`);

/** The folder of decoded pages, each of which stays for two minutes at most. */
export class DecodedFolder {
  readonly path: string;

  constructor(root: string) {
    this.path = join(root, 'decoded-v1');
  }

  pathOf(name: string): string {
    return join(this.path, `${name}.page`);
  }

  async has(name: string): Promise<boolean> {
    return (await statIfPresent(this.pathOf(name))) !== undefined;
  }

  /** Whether twice `bytes` are free, so that a page never takes the last of the disk from logs and other programs. */
  async hasRoomFor(bytes: number): Promise<boolean> {
    await mkdir(this.path, PRIVATE_FOLDER);
    return (await freeBytesIn(this.path)) > 2 * bytes;
  }

  /** Has `write` make the file in a scratch folder, then puts it in place. Returns its length. */
  async publish(name: string, write: (scratch: string, path: string) => Promise<void>): Promise<number> {
    const scratch = await mkdtemp(join(this.path, `${name}.work-`));
    const path = join(scratch, 'decoded.tif');
    try {
      await write(scratch, path);
      await chmod(path, PRIVATE_FILE.mode);
      const { size } = await stat(path);
      await rename(path, this.pathOf(name));
      return size;
    } finally {
      await removeTree(scratch);
    }
  }

  /** Removes the pages whose names start with `prefix`. A write under way fails, because its folder is removed. */
  removeAll(prefix: string): Promise<void> {
    return removeMatching(this.path, ENTRIES, prefix);
  }
}
