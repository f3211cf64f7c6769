import { existsSync, readlinkSync, realpathSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import type { Identifier } from '../../image/index.js';
import { attempt } from '../../support/errors.js';
import type { PathScheme } from './layout.js';
import { bytesOf, nameOfRaw, pathAt, type RawPath, rawOf, rawSpellings } from './raw-paths.js';

/** Linux gives up on a path after this many links. */
const MAX_LINKS = 40;

type Naming = Pick<PathScheme, 'folder' | 'namePrefix' | 'suffix'>;

/** The identifier that leads to an opened file through no link within the folder, if the file has one. */
export function canonicalIdentifier(scheme: Naming, identifier: Identifier, location: string) {
  const { namePrefix, suffix } = scheme;
  const real = pathAt(location);
  if (real === undefined) return undefined;
  const root = realFolder(scheme.folder);
  const relative = real.startsWith(root)
    ? real.slice(root.length)
    : lastPathInside(root, rawOf(scheme.folder), namePrefix + identifier + suffix);
  const name = relative?.split(sep).map(nameOfRaw).join('/');
  if (!name?.startsWith(namePrefix)) return undefined;
  return name.slice(namePrefix.length, name.endsWith(suffix) ? name.length - suffix.length : undefined);
}

/** The canonical identifier for a path from a delegate. The text around the identifier is its prefix and suffix. */
export function canonicalIdentifierInPath(path: string, identifier: Identifier, location: string) {
  const spelled = sep + identifier.replaceAll('/', sep);
  const at = path.lastIndexOf(spelled);
  if (at < 0) return undefined;
  const [folder, suffix] = [path.slice(0, at + 1), path.slice(at + spelled.length)];
  const canonical = canonicalIdentifier({ folder, namePrefix: '', suffix }, identifier, location);
  return canonical !== undefined && existsSync(folder + canonical + suffix) ? canonical : undefined;
}

/** Resolves the folder's links. It may be missing, since a file that is named on the command line needs no folder. */
function realFolder(folder: string): RawPath {
  return attempt(() => join(realpathSync.native(folder, { encoding: 'latin1' }), sep)) ?? rawOf(folder);
}

/** Follows links until one leaves the folder. With `latest -> closed -> /mnt/disk`, `latest/a` becomes `closed/a`. */
function lastPathInside(root: RawPath, folder: RawPath, name: string): RawPath | undefined {
  let parts: RawPath[] = [];
  for (const part of name.split('/')) {
    parts.push(rawSpellings(part).find((one) => existsSync(bytesOf(join(root, ...parts, one)))) ?? part);
  }
  for (let links = 0; links < MAX_LINKS; links++) {
    const paths = parts.map((_, at) => join(root, ...parts.slice(0, at + 1)));
    const at = paths.findIndex((path) => targetOf(path) !== undefined);
    if (at < 0) return undefined;
    const target = resolve(dirname(paths[at]!), targetOf(paths[at]!)!) + sep;
    const start = [root, folder].find((one) => target.startsWith(one));
    if (start === undefined) return join(...parts);
    parts = [...target.slice(start.length).split(sep).filter(Boolean), ...parts.slice(at + 1)];
  }
  return undefined;
}

/** Where a link leads. It is undefined for a path that is not a link. */
const targetOf = (path: RawPath) => attempt(() => readlinkSync(bytesOf(path), { encoding: 'latin1' }));
