import { basename, dirname, extname, sep } from 'node:path';
import { statIfPresent } from '../../cache/disk.js';
import type { Encoder } from '../../codec/encoder.js';
import { quote } from '../../support/errors.js';
import type { Batch } from '../batch/batch.js';
import type { ExportOptions } from './command.js';
import type { NamePattern } from './names.js';
import { type ExportedPage, encoderFor } from './plan.js';

export interface ExportDestination {
  readonly folder: string;
  /** The name of the one file, if `--out` names a file. */
  readonly file?: string;
  readonly encoder: Encoder;
}

/** `--out thumb.jpg` is a file if all that was asked for can go into it. In every other case `--out` is a folder. */
export async function destinationOf(
  batch: Batch,
  { out, format }: ExportOptions,
  pages: readonly ExportedPage[],
  pattern: NamePattern | undefined,
): Promise<ExportDestination> {
  const usual = { folder: out, encoder: encoderFor(batch, pattern?.extension ?? format ?? 'jpg') };
  const encoder = batch.service.codecs.encoderFor(extname(out).slice(1));
  if (!encoder || pattern || out.endsWith('/') || out.endsWith(sep)) return usual;
  if ((format !== undefined && usual.encoder !== encoder) || (await statIfPresent(out))?.isDirectory()) return usual;
  // In `book.pdf --out pages/book.pdf`, which a shell loop may produce, the output is a folder for the pages.
  const isNamedAfterInput = format === undefined && basename(pages[0]?.relative ?? '') === basename(out);
  if (pages.length <= 1 || (encoder.bind && !isNamedAfterInput)) {
    return { folder: dirname(out), file: basename(out), encoder };
  }
  batch.service.log.warn(`There are ${pages.length} images to write, so ${quote(out)} is taken for a folder.`);
  return usual;
}
