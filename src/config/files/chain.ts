import { readFile, realpath, stat } from 'node:fs/promises';
import { basename, dirname, resolve } from 'node:path';
import { CasabaError, systemCodeOf } from '../../support/errors.js';
import { decodeText } from '../../support/text.js';
import type { Diagnostics, Entry, Place } from '../entry.js';
import { isBlank } from '../value.js';
import { parseProperties } from './properties.js';

export interface ConfigFile {
  readonly path: string;
  /** The fingerprint is taken before the file is read, so that no later edit goes unseen. */
  readonly fingerprint: string;
  readonly syntax: 'yaml' | 'properties';
  readonly entries: readonly Entry[];
  /** Where the file's `extends` line is. */
  readonly link?: Place;
  readonly isEmpty: boolean;
}

const MAX_BYTES = 1024 * 1024;
const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'no such file',
  ENOTDIR: 'no such file',
  EACCES: 'no permission to read it',
  EISDIR: 'is a folder, not a file',
};

/** A text that changes whenever the file, or a link on the way to it, changes. */
export function fingerprintOf(path: string): Promise<string> {
  return stat(path).then(
    ({ ino, size, mtimeMs, ctimeMs }) => [ino, size, mtimeMs, ctimeMs].join(),
    () => 'missing',
  );
}

/** Reads a file, then the one that it extends, and so on, up to the first that cannot be read. */
export async function readChain(first: string, diagnostics: Diagnostics): Promise<ConfigFile[]> {
  const files: ConfigFile[] = [];
  const seen: string[] = [];
  for (let path = resolve(first); ; ) {
    const real = await realpath(path).catch(() => path);
    if (seen.includes(real)) {
      const last = files.pop()!;
      diagnostics.problems.push({ place: last.link!, text: `extends makes a cycle: it leads back to ${path}` });
      return [...files, { ...last, link: undefined }];
    }
    seen.push(real);
    const file = await readOne(path, diagnostics);
    const [parent, second] = file.entries.filter(({ name, value }) => name === 'extends' && !isBlank(value));
    if (second) diagnostics.problems.push({ place: second.place, text: 'extends: a file can have only one parent' });
    const entries = file.entries.filter(({ name }) => name !== 'extends');
    if (typeof parent?.value !== 'string') {
      if (parent) diagnostics.problems.push({ place: parent.place, text: 'extends: expected the path of one file' });
      return [...files, { ...file, entries }];
    }
    files.push({ ...file, entries, link: parent.place });
    path = resolve(dirname(path), parent.value);
  }
}

async function readOne(path: string, diagnostics: Diagnostics): Promise<ConfigFile> {
  const fingerprint = await fingerprintOf(path);
  const syntax = /\.properties\b/i.test(basename(path)) ? 'properties' : 'yaml';
  const text = await readText(path).catch((error) => {
    const code = systemCodeOf(error) ?? '';
    const cause = `${path}: ${CAUSES[code] ?? `cannot be read (${code})`}`;
    diagnostics.problems.push({ place: { file: path }, text: error instanceof CasabaError ? error.message : cause });
  });
  const parse = syntax === 'yaml' ? (await import('./yaml.js')).parseYaml : parseProperties;
  return { path, fingerprint, syntax, entries: parse(text ?? '', path, diagnostics), isEmpty: text?.trim() === '' };
}

async function readText(path: string): Promise<string> {
  const stats = await stat(path);
  if (stats.size > MAX_BYTES || stats.isCharacterDevice()) {
    throw new CasabaError('BAD_CONFIG', `${path}: is not a configuration file of up to 1 MB`);
  }
  // Files that were joined with cat have a byte-order mark at the start of each part, which would hide a key.
  return decodeText(await readFile(path), path)
    .replace(/\r+\n|\r/g, '\n')
    .replace(/^\uFEFF+/gm, '');
}
