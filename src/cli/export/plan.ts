// What exports of variants and of tile sets share.
import type { Encoder } from '../../codec/encoder.js';
import { parseQuality } from '../../endpoint/iiif/parameters.js';
import type { MetaIdentifier } from '../../image/index.js';
import type { Operation } from '../../operation/index.js';
import { parseTime, parseTone, toneOperations } from '../../operation/tone.js';
import type { VariantRequest } from '../../service/views.js';
import { CasabaError, quote } from '../../support/errors.js';
import type { Batch } from '../batch/batch.js';
import type { Input } from '../batch/inputs.js';
import { openImage } from '../batch/open.js';
import { findCollisions, pageSuffix, stemOf } from '../batch/outputs.js';
import { type Item, nameOf } from '../batch/report.js';
import type { ExportOptions } from './command.js';
import { parsePages, selectPages } from './pages.js';

export interface ExportedPage extends Input {
  /** The page number. It is absent for a file of one page, and for a whole animation. */
  readonly page: number | undefined;
  /** The output's name, less its extension, unless the operator gives a pattern. */
  readonly defaultName: string;
}

export const metaOf = ({ identifier, page }: ExportedPage): MetaIdentifier => ({ identifier, page });

export function settingsFor({ jpegQuality }: ExportOptions): Record<string, unknown> {
  const encoding = { 'encoder.JPEGEncoder.quality': jpegQuality, 'processor.passthrough': false };
  return jpegQuality === undefined ? {} : encoding;
}

export type Operations = VariantRequest['operations'];

/** Parses the time, tone and colour flags. The returned function combines them with a crop and other geometry. */
export function operationsFor(options: ExportOptions) {
  const time = options.time === undefined ? undefined : parseTime(options.time);
  const toning = toneOperations(parseTone((name) => options[name]?.toString()));
  const color = parseQuality(options.quality, 3);
  return (crop: Operation | undefined, ...geometry: (Operation | undefined)[]): Operations =>
    ({ image }) => [image.info.duration === undefined ? undefined : time, crop, ...toning, ...geometry, color];
}

export function encoderFor({ service: { codecs } }: Batch, extension: string): Encoder {
  const encoder = codecs.encoderFor(extension.replace(/^\./, ''));
  if (encoder) return encoder;
  const known = codecs.outputFormats().map(({ key }) => key);
  throw new CasabaError('BAD_FORMAT', `The format ${quote(extension)} is not one of ${known.join(', ')}.`);
}

/** The chosen pages of each input that has them. */
export async function choosePages(
  batch: Batch,
  inputs: readonly Input[],
  options: ExportOptions,
): Promise<ExportedPage[]> {
  const ranges = parsePages(options.pages ?? '..');
  const chosen = await batch.map('Reading', inputs, async (input) => {
    const { pages, animated } = (await openImage(batch.service, input)).info;
    const numbers = selectPages(input.askedPage ? parsePages(`${input.askedPage}`) : ranges, pages.length);
    const whole = pages.length === 1 || (animated && options.pages === undefined && !input.askedPage);
    return (whole ? [undefined] : numbers).map((page) => {
      return { ...input, page, defaultName: stemOf(input) + pageSuffix(page, pages.length) };
    });
  });
  return chosen.flat();
}

export function refuseCollisions(items: readonly (Item & { readonly output: string })[], remedy: string): void {
  const [first, ...others] = findCollisions(items);
  if (!first) return;
  const [a, b] = first.map((item) => quote(nameOf(item)));
  const more = others.length > 0 ? `, and ${others.length} more would collide` : '';
  const problem = `${a} and ${b} would both be written to ${quote(first[0].output)}${more}`;
  throw new CasabaError('BAD_REQUEST', `${problem}. Nothing was written. ${remedy}`);
}
