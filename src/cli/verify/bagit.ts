// BagIt, RFC 8493: a folder whose manifests list a checksum for each file.
import { createHash, getHashes } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { isInside } from '../../source/filesystem/local-files.js';
import { quote } from '../../support/errors.js';
import { decodeText } from '../../support/text.js';
import { relativePath } from '../batch/inputs.js';
import { explain } from '../text.js';
import type { Problem } from './problems.js';

const MANIFEST = /^(tag)?manifest-([\w-]+)\.txt$/i;

/** One line of a BagIt manifest: a file's expected checksum. `input` is the file's path. */
export interface Checksum {
  readonly input: string;
  readonly bag: string;
  readonly manifest: string;
  readonly algorithm: string;
  readonly expected: string;
}

/** The checksums that a bag lists. What is wrong with the lists themselves goes to `report`. */
export async function readBag(bag: string, files: readonly string[], report: (problem: Problem) => void) {
  const entries = await readdir(bag, { recursive: true, withFileTypes: true });
  const paths = entries.filter((entry) => !entry.isDirectory()).map((entry) => join(entry.parentPath, entry.name));
  // A copy from one system to another may change how the accents in a name are composed.
  const present = new Map(paths.map((path) => [relativePath(bag, path).normalize(), path]));
  const unlisted = new Set([...present.keys()].filter((name) => name.startsWith('data/')));
  const checksums: Checksum[] = [];
  const manifests = files.filter((name) => MANIFEST.test(name));
  if (!manifests.some((name) => /^manifest/i.test(name))) {
    report({ kind: 'checksum', input: bag, reason: 'The bag has no manifest of its files.' });
    unlisted.clear();
  }
  for (const manifest of manifests) {
    const refuse = (reason: string) => report({ kind: 'checksum', input: join(bag, manifest), reason });
    const algorithm = MANIFEST.exec(manifest)![2]!.toLowerCase();
    try {
      if (!getHashes().includes(algorithm)) throw new Error(`The algorithm ${quote(algorithm)} is not known.`);
      const lines = decodeText(await readFile(join(bag, manifest)), manifest).split(/\r\n?|\n/);
      for (const [index, line] of lines.entries()) {
        const [, expected, written] = /^([\da-f]+)[ \t]+\*?(.+)$/is.exec(line) ?? [];
        if (!expected) {
          if (line.trim()) refuse(`Line ${index + 1} is not a checksum and a path.`);
          continue;
        }
        // Many tools leave a percent sign unescaped, and those on Windows may write backslashes.
        const spellings = [
          written!.replace(/%(0A|0D|25)/gi, decodeURIComponent),
          written!,
          written!.replaceAll('\\', '/'),
        ];
        const name = spellings.map((one) => posix.normalize(one).normalize()).find((one) => present.has(one));
        if (name === undefined) {
          report({
            kind: 'checksum',
            input: join(bag, written!),
            reason: `${manifest} lists it, but it is not in the bag.`,
          });
          continue;
        }
        unlisted.delete(name);
        checksums.push({ input: present.get(name)!, bag, manifest, algorithm, expected: expected.toLowerCase() });
      }
    } catch (error) {
      refuse(explain(error));
    }
  }
  for (const name of unlisted)
    report({ kind: 'unlisted', input: present.get(name)!, reason: "The bag's manifest does not list it." });
  return checksums;
}

/** Why a file is not what its manifest says, if it is not. */
export async function checksumFault(checksum: Checksum, signal: AbortSignal): Promise<string | undefined> {
  const { input, bag, manifest, algorithm, expected } = checksum;
  const path = await realpath(input);
  if (!isInside(await realpath(bag), path) || !(await stat(path)).isFile()) return 'It is not a file inside the bag.';
  const hash = createHash(algorithm);
  await pipeline(createReadStream(path), hash, { signal });
  return hash.digest('hex') === expected ? undefined : `Its checksum differs from the one in ${manifest}.`;
}
