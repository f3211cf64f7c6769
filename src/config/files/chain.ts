import { readFile, realpath, stat } from 'node:fs/promises';
import { dirname, extname, resolve } from 'node:path';
import { systemCodeOf } from '../../support/errors.js';
import type { Entry, Place, Remarks } from '../entry.js';
import { isBlank } from '../value.js';
import { decodeText, readStrayBytes } from './decode.js';
import { parseProperties } from './properties.js';

export interface ConfigFile {
  readonly path: string;
  /** From before the file was read, so that no later edit goes unseen. */
  readonly stamp: string;
  readonly syntax: 'yaml' | 'properties';
  readonly entries: readonly Entry[];
  /** The `extends` line that names its parent. */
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

/** Changes whenever the file does, or a link on the way to it. */
export function stampOf(path: string): Promise<string> {
  return stat(path).then(
    ({ ino, size, mtimeMs, ctimeMs }) => [ino, size, mtimeMs, ctimeMs].join(),
    () => 'missing',
  );
}

/** A file, then its parent, and so on, up to the first that cannot be read. */
export async function readChain(first: string, remarks: Remarks): Promise<ConfigFile[]> {
  const files: ConfigFile[] = [];
  const seen: string[] = [];
  for (let path = resolve(first); ; ) {
    const real = await realpath(path).catch(() => path);
    if (seen.includes(real)) {
      const last = files.pop()!;
      remarks.problems.push({ place: last.link!, text: `extends makes a cycle: it leads back to ${path}` });
      return [...files, { ...last, link: undefined }];
    }
    seen.push(real);
    const file = await readOne(path, remarks);
    const parent = file.entries.findLast(({ name, value }) => name === 'extends' && !isBlank(value));
    const entries = file.entries.filter(({ name }) => name !== 'extends');
    if (typeof parent?.value !== 'string') {
      if (parent) remarks.problems.push({ place: parent.place, text: 'extends: expected the path of one file' });
      return [...files, { ...file, entries }];
    }
    files.push({ ...file, entries, link: parent.place });
    path = resolve(dirname(path), parent.value);
  }
}

async function readOne(path: string, remarks: Remarks): Promise<ConfigFile> {
  const stamp = await stampOf(path);
  const decoded = await readBytes(path).then((bytes) => (Buffer.isBuffer(bytes) ? decodeText(bytes) : bytes));
  if ('problem' in decoded) {
    remarks.problems.push({ place: { file: path }, text: decoded.problem });
    return { path, stamp, syntax: 'yaml', entries: [], isEmpty: false };
  }
  const syntax = detectSyntax(path, decoded.text);
  const parse = syntax === 'yaml' ? (await import('./yaml.js')).parseYaml : parseProperties;
  const parsed = parse(decoded.text, path, remarks);
  const entries = parsed.map((entry) => settleEncoding(entry, syntax, remarks));
  return { path, stamp, syntax, entries, isEmpty: decoded.text.trim() === '' };
}

async function readBytes(path: string): Promise<Buffer | { problem: string }> {
  try {
    const stats = await stat(path);
    if (stats.size > MAX_BYTES || stats.isCharacterDevice()) {
      return { problem: 'is not a configuration file of up to 1 MB' };
    }
    return await readFile(path);
  } catch (error) {
    const code = systemCodeOf(error) ?? '';
    return { problem: CAUSES[code] ?? `cannot be read (${code})` };
  }
}

/** Latin-1 is the standard of properties files, but other code pages look the same. In YAML it would be only a guess. */
function settleEncoding(entry: Entry, syntax: ConfigFile['syntax'], remarks: Remarks): Entry {
  const { name, value, place, children } = entry;
  for (const child of children ?? []) settleEncoding(child, syntax, remarks);
  const stray = children ? undefined : readStrayBytes(String(value));
  if (!stray) return entry;
  if (syntax === 'yaml' || !stray.isPlausible) {
    remarks.problems.push({ place, text: `${name}: the value is in a legacy code page. Save the file as UTF-8.` });
  } else {
    const letters = [...new Set(stray.latin1.match(/[\xa0-\xff]/g))].join(' ');
    const shown = /secret|password|key$/i.test(name) ? '' : `, with ${letters}`;
    const text = `${name}: the value is not UTF-8, and is read as Latin-1${shown}. If that is wrong, save the file as UTF-8.`;
    remarks.warnings.push({ place, text });
  }
  return { ...entry, value: stray.latin1 };
}

/** The lines decide, so that a wrong or missing extension does no harm. */
function detectSyntax(path: string, text: string): ConfigFile['syntax'] {
  const equals = text.match(/^[ \t]*[\w.-]+[ \t]*=/gm)?.length ?? 0;
  const colons = text.match(/^[ \t]*[\w.-]+[ \t]*:/gm)?.length ?? 0;
  return equals > colons || extname(path).toLowerCase() === '.properties' ? 'properties' : 'yaml';
}
