// Keeps a command from writing over the files that it reads.
import { realpath, stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { CasabaError, quote } from '../../support/errors.js';

/**
 * The identities of the file or folder at `path`, or none if it does not exist. One is its inode, which is the same
 * through links and mounts. The other is its real path in lower case, for network shares whose inodes are not stable.
 */
async function identitiesOf(path: string): Promise<string[]> {
  try {
    const [{ dev, ino }, real] = await Promise.all([stat(path, { bigint: true }), realpath(path)]);
    return [real.normalize().toLowerCase(), ...(ino ? [`${dev}:${ino}`] : [])];
  } catch {
    return [];
  }
}

export function* selfAndFoldersAbove(path: string): Generator<string> {
  for (let at = path; at !== dirname(at); at = dirname(at)) yield at;
}

/** The files that a command reads, under every name that they have. */
export class Originals {
  private constructor(
    private readonly filesAndFoldersAbove: ReadonlySet<string>,
    private readonly folders: ReadonlySet<string>,
  ) {}

  static async of(paths: readonly string[]): Promise<Originals> {
    const spellings: string[] = [];
    for (const path of paths) spellings.push(resolve(path), await realpath(path).catch(() => resolve(path)));
    const identify = async (names: readonly string[]) => {
      const all = new Set<string>();
      for (const name of new Set(names)) for (const identity of await identitiesOf(name)) all.add(identity);
      return all;
    };
    const above = spellings.flatMap((path) => [...selfAndFoldersAbove(path)]);
    return new Originals(await identify(above), await identify(spellings.map((path) => dirname(path))));
  }

  /** Refuses an output that is an original, or a folder that holds one. */
  async protect(output: string): Promise<void> {
    if (!(await identitiesOf(output)).some((identity) => this.filesAndFoldersAbove.has(identity))) return;
    throw new CasabaError('BAD_REQUEST', `Writing ${quote(output)} would replace an original.`);
  }

  /** Whether `path` is in the same folder as an original. */
  async isBeside(path: string): Promise<boolean> {
    return (await identitiesOf(dirname(path))).some((identity) => this.folders.has(identity));
  }
}
