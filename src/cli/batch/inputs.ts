import { readdir, realpath, stat } from 'node:fs/promises';
import { basename, dirname, extname, join, relative, resolve, sep } from 'node:path';
import type { Config } from '../../config/config.js';
import { compareNaturally } from '../../service/listing/natural-order.js';
import { locate } from '../../service/operator.js';
import { hasSource, layoutOf, type PathScheme, usesFolder } from '../../source/filesystem/layout.js';
import { isInside, openLocalFile } from '../../source/filesystem/local-files.js';
import { CasabaError, hasCode, quote } from '../../support/errors.js';
import { pathMatcher } from '../../support/glob.js';
import { explain } from '../text.js';
import type { Batch } from './batch.js';

export interface Input {
  /** The input's name, as the operator would write it. */
  readonly input: string;
  /** The file's path. It is absent if the input is an identifier. */
  readonly path?: string;
  /** The path below the folder that was given, with forward slashes and without `..`. */
  readonly relative: string;
  /** The identifier in the configured source or, for a file that the source does not hold, `relative`. */
  readonly identifier: string;
  /** Whether a server with this configuration would find the image by `identifier`. */
  readonly served: boolean;
  /** Whether the file was found in a folder, and not named itself. */
  readonly inFolder?: boolean;
  /** The page number that follows the name, as in `book.pdf;2`. */
  readonly askedPage?: number | undefined;
}

interface GatherOptions {
  readonly identifiers?: boolean;
  /** The command can work on one page, named as in a URL. */
  readonly takesPages?: boolean;
  /** A folder that is never searched for inputs. */
  readonly out?: string | undefined;
  /** Patterns for the paths below a folder. They do not apply to a file that is named itself. */
  readonly include?: readonly string[] | undefined;
  readonly exclude?: readonly string[] | undefined;
}

/** Turns the command's arguments into images, each once. What cannot be found is reported. */
export async function gatherInputs(batch: Batch, names: readonly string[], options: GatherOptions): Promise<Input[]> {
  const { config } = batch.service;
  const out = options.out && (await realpath(options.out).catch(() => undefined));
  const layout = await folderLayout(config);
  const found = new Map<string, Input>();
  const [isIncluded, isExcluded] = [pathMatcher(options.include ?? ['**']), pathMatcher(options.exclude ?? [])];
  const isWanted = (place: string) => isIncluded(place) && !isExcluded(place);
  const keep = (key: string, input: Input) => found.has(key) || found.set(key, input);
  const addFile = async (path: string, place: string, more: Pick<Input, 'inFolder' | 'askedPage'>) => {
    const real = join(await realpath(dirname(path)), basename(path));
    const known =
      layout && (identifierIn(layout, layout.folder, resolve(path)) ?? identifierIn(layout, layout.real, real));
    const served = known !== undefined || !hasSource(config);
    const input = { input: path, path, relative: place, identifier: known ?? place, served, ...more };
    keep(`file:${more.askedPage}:${real}`, input);
  };

  for (const written of names) {
    const { name, askedPage } = await splitPage(batch, written, options);
    if (askedPage !== undefined && !options.takesPages) {
      batch.note(
        { input: written },
        { status: 'failed', reason: `This command takes whole files: give ${quote(name)}.` },
      );
      continue;
    }
    const stats = options.identifiers ? undefined : await stat(name).catch(() => undefined);
    if (stats?.isDirectory()) {
      if ((await realpath(name)) === out) {
        throw new CasabaError('BAD_REQUEST', `${quote(name)} is both an input and --out. Write to another folder.`);
      }
      let count = 0;
      for await (const path of imagesIn(batch, name, out ? [out] : [])) {
        const place = relativePath(name, path);
        if (!isWanted(place)) continue;
        await addFile(path, place, { inFolder: true });
        count++;
      }
      const reason = `The folder holds no images${options.include || options.exclude ? ' that the patterns allow' : ''}.`;
      if (count === 0) batch.note({ input: name }, { status: 'failed', reason });
    } else if (stats) await addFile(name, basename(name), { askedPage });
    else if (name && (options.identifiers || hasSource(config))) {
      const input = { input: name, relative: placeOf(name), identifier: name, served: true, askedPage };
      keep(`identifier:${askedPage}:${name}`, input);
    } else batch.note({ input: name }, { status: 'failed', reason: 'There is no such file or folder.' });
  }
  return [...found.values()];
}

/** Reads `book.pdf;2` as page 2 of book.pdf, if that file exists and no file is called `book.pdf;2`. */
async function splitPage({ service }: Batch, written: string, { identifiers }: GatherOptions) {
  const exists = async (name: string) => {
    if (!identifiers && (await stat(name).catch(() => undefined))) return true;
    const open = async () => (await locate(service, name)).open();
    return hasSource(service.config) && open().then(Boolean, (error) => !hasCode(error, 'SOURCE_NOT_FOUND'));
  };
  const [, name, page] = /^(.+);([1-9]\d{0,8})$/s.exec(written) ?? [];
  const isPage = name !== undefined && !(await exists(written)) && (await exists(name));
  return isPage ? { name, askedPage: Number(page) } : { name: written };
}

/** Yields a folder's images in natural order. `excluded` has the real paths of the output and of parent folders. */
async function* imagesIn(batch: Batch, folder: string, excluded: readonly string[]): AsyncGenerator<string> {
  const fail = (input: string) => (error: unknown) =>
    void batch.note({ input }, { status: 'failed', reason: explain(error) });
  batch.signal.throwIfAborted();
  const real = await realpath(folder);
  if (excluded.includes(real)) return;
  const extensions = batch.service.codecs.readableExtensions();
  const entries = (await readdir(folder, { withFileTypes: true }).catch(fail(folder))) ?? [];
  for (const entry of entries
    .filter(({ name }) => !name.startsWith('.'))
    .sort((a, b) => compareNaturally(a.name, b.name))) {
    const path = join(folder, entry.name);
    // A name that is not UTF-8 is listed with U+FFFD in it. `stat` then fails, which reports the file.
    const kind = entry.isFile() && !entry.name.includes('\ufffd') ? entry : await stat(path).catch(fail(path));
    if (kind?.isDirectory()) yield* imagesIn(batch, path, [...excluded, real]);
    else if (kind?.isFile() && (await isImage(batch, path, extensions))) yield path;
    else if (kind) batch.report.ignored.push(path);
  }
}

/** Judges a file by its extension, so that raw camera files and backups stay out, or by its bytes if it has none. */
async function isImage({ service }: Batch, path: string, extensions: ReadonlySet<string>): Promise<boolean> {
  const extension = extensionOf(path).slice(1).toLowerCase();
  if (extension) return extensions.has(extension);
  try {
    await service.codecs.open(await openLocalFile(path), basename(path));
    return true;
  } catch (error) {
    return !hasCode(error, 'SOURCE_UNSUPPORTED', 'SOURCE_CORRUPT');
  }
}

/** The path from one folder to a file, with forward slashes on every system. */
export const relativePath = (from: string, to: string): string => relative(from, to).replaceAll(sep, '/');

/** The extension with its dot, or nothing: the end of `1998.12.4` or `Vol. 2` is part of the name. */
export function extensionOf(name: string): string {
  return /^\.[a-z][a-z\d]{1,4}$/i.test(extname(name)) ? extname(name) : '';
}

/** An identifier as a relative path that stays inside the output folder. */
export function placeOf(identifier: string): string {
  const text = identifier.replace(/^https?:\/\/([^?#]*).*$/is, '$1');
  const segments = text.split('/').filter(Boolean);
  return segments.map((part) => part.replace(/^\.|[\\:*?"<>|\p{Cc}]/gu, '_')).join('/') || '_';
}

async function folderLayout(config: Config): Promise<(PathScheme & { readonly real: string }) | undefined> {
  if (!usesFolder(config) || !hasSource(config)) return undefined;
  const layout = layoutOf(config);
  return { ...layout, real: await realpath(layout.folder).catch(() => layout.folder) };
}

function identifierIn({ namePrefix, suffix }: PathScheme, folder: string, path: string): string | undefined {
  if (!isInside(folder, path)) return undefined;
  const name = relativePath(folder, path);
  if (!name.startsWith(namePrefix) || !name.endsWith(suffix)) return undefined;
  return name.slice(namePrefix.length, name.length - suffix.length) || undefined;
}
