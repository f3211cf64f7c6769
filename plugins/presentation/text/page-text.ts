// A page's text, and what a visitor may have of it. All text leaves through `permitText`.
import type { PageView, PermittedView, Size } from '../../../src/plugin.js';
import { intersect, uprightSize } from '../../../src/plugin-unstable.js';
import type { BookItem } from '../book/book.js';
import { isPdf } from '../book/names.js';
import {
  type Access,
  imageOf,
  isDocument,
  type Page,
  pageCountOf,
  type ShownImage,
  type ShownPage,
} from '../book/pages.js';
import { type Context, cached } from '../files/cache.js';
import { identifierOf, type KnownFile, readTextFile, recognize } from '../files/read.js';
import type { TextFormat } from './formats.js';
import { bytesOfPage, type PackedPage, pack, unpack } from './packed.js';
import { boxAround, type Line, type Word } from './words.js';

/** Where the text of an item comes from: an OCR file, or else the text layer of a PDF. */
export type TextSource =
  | { readonly kind: 'file'; readonly file: KnownFile; readonly format: TextFormat }
  | { readonly kind: 'layer'; readonly view: PageView };

/** What a visitor may have of one page's text. */
export interface PermittedText {
  readonly packed: PackedPage;
  readonly view: PermittedView;
  readonly isRedacted: boolean;
}

/** A page's text in the pixels of the upright page at full size. */
export interface PageText {
  readonly size: Size;
  readonly lines: readonly Line[];
}

/** The resolution that is assumed if a scan states none and its ALTO gives no page size. */
const USUAL_DENSITY = 300;
/** OCR whose page differs from the image in shape by more than this was made from another crop or turn of it. */
const SHAPE_TOLERANCE = 0.02;

export async function textSourceOf(access: Access, item: BookItem): Promise<TextSource | undefined> {
  if (!access.config.get('endpoint.presentation.text')) return undefined;
  const own = await textFileOf(access, item);
  if (own && !(await missesPagesOfPdf(access, item, own))) return own;
  const pdf = item.images.find(isPdf);
  if (!pdf && !item.opened) return undefined;
  const image = await imageOf(access, item);
  if (!image) return undefined;
  if (!pdf) return image.view.image.info.format === 'pdf' ? { kind: 'layer', view: image.view } : undefined;
  const view = pdf === image.file ? image.view : await access.examine({ identifier: identifierOf(pdf) });
  return typeof view === 'object' && pageCountOf(view) === pageCountOf(image.view)
    ? { kind: 'layer', view }
    : undefined;
}

/** Whether a text file's page count differs from its PDF's, in which case the PDF's own text layer is used instead. */
async function missesPagesOfPdf(access: Access, item: BookItem, source: TextSource): Promise<boolean> {
  const image = item.images[0] && isPdf(item.images[0]) && (await imageOf(access, item));
  if (!image || !isDocument(image.view)) return false;
  return (await packedPagesOf(access, source)).length !== pageCountOf(image.view);
}

export async function textFileOf(context: Context, { texts }: BookItem): Promise<TextSource | undefined> {
  for (const candidate of texts) {
    const file = await recognize(context, candidate);
    if (file.format && file.format !== 'mets') return { kind: 'file', file, format: file.format };
  }
  return undefined;
}

/** Reads a text source's pages without authorisation. A damaged file has none. `only` limits a PDF to that page. */
export async function packedPagesOf(
  context: Context,
  source: TextSource,
  only?: number,
  signal?: AbortSignal,
): Promise<readonly (PackedPage | undefined)[]> {
  if (source.kind === 'file') {
    const outcome = await readTextFile(context, source.file, source.format);
    return 'value' in outcome ? outcome.value : [];
  }
  const pages: (PackedPage | undefined)[] = [];
  const numbers = only ? [only] : Array.from({ length: pageCountOf(source.view) }, (_, index) => index + 1);
  for (const number of numbers) {
    signal?.throwIfAborted();
    pages[number - 1] = await readLayer(context, source.view, number - 1);
  }
  return pages;
}

async function readLayer(context: Context, { image }: PageView, index: number): Promise<PackedPage | undefined> {
  const page = image.info.pages[index];
  if (!page) return undefined;
  const outcome = await cached<PackedPage>(context, {
    key: `layer ${index} ${image.identifier}`,
    version: image.fingerprint,
    async read() {
      const read = (await (await image.decoder()).readText?.(index)) ?? [];
      const printed = ({ text, box, continues }: Word) => ({
        text: text.replace(/[\s\p{Cc}]/gu, '') + (continues ? '-' : ''),
        box,
        continues,
      });
      const lines = read
        .map(({ words }) => words.map(printed).filter(({ text }) => text))
        .filter((line) => line.length > 0);
      return { value: pack({ lines, ...uprightSize(page) }) };
    },
    bytesOf: bytesOfPage,
    onProblem: (problem) =>
      context.log.warn(`The text of page ${index + 1} of ${image.identifier} is not used: ${problem}`),
  });
  return 'value' in outcome ? outcome.value : undefined;
}

/** Gives a page only if the visitor may see it at full size, since a reduced scale is meant to be too small to read. */
export async function permitPage(access: Access, file: PageView, number: number): Promise<PermittedView | undefined> {
  if (number > pageCountOf(file)) return undefined;
  const { identifier, scaleConstraint } = file.meta;
  const view = await access.permit(file, { identifier, scaleConstraint, page: isDocument(file) ? number : undefined });
  const limit = view?.meta.scaleConstraint;
  return limit && limit.numerator < limit.denominator ? undefined : view;
}

/** The views that must allow a page's text: its image, and the PDF beside it if the text is that file's. */
export async function permitText(
  access: Access,
  image: ShownImage,
  source: TextSource,
  number: number,
): Promise<PermittedView[] | undefined> {
  if (image.isSubstitute) return undefined;
  const isOtherFile = source.kind === 'layer' && source.view.meta.identifier !== image.view.meta.identifier;
  const views = await Promise.all(
    [image.view, ...(isOtherFile ? [source.view] : [])].map((file) => permitPage(access, file, number)),
  );
  return views.every((view) => view !== undefined) ? views : undefined;
}

/**
 * Whether a text file may hold words from pages that the visitor is refused. If its pages are not those of its
 * document, any of them may. Plain text, or a file with more pages than its image, may come from another file of the
 * same name, as thesis.txt comes from thesis.pdf and not from the cover thesis.jpg.
 */
async function mayHoldRefusedText(
  access: Access,
  { view, others }: ShownImage,
  format: TextFormat,
  pageCount: number,
  number: number,
): Promise<boolean> {
  const hasSamePages = pageCount === pageCountOf(view);
  if (!hasSamePages && isDocument(view)) return true;
  if (hasSamePages && format !== 'plain') return false;
  for (const other of others) {
    const file = await access.examine({ identifier: identifierOf(other) });
    const page =
      typeof file === 'object' && pageCountOf(file) === pageCountOf(view) && (await permitPage(access, file, number));
    if (!page || page.redactions.length > 0) return true;
  }
  return false;
}

/** Takes out of a page what the visitor may not have. The source's pages are read if they are not given. */
export async function permittedTextOf(
  access: Access,
  image: ShownImage,
  source: TextSource,
  number: number,
  read?: readonly (PackedPage | undefined)[],
): Promise<PermittedText | undefined> {
  const views = await permitText(access, image, source, number);
  if (!views) return undefined;
  const pages = read ?? (await packedPagesOf(access, source, number));
  const whole = pages[number - 1];
  if (!whole) return undefined;
  const isGuardedFile = access.isGuarded && source.kind === 'file';
  if (isGuardedFile && (await mayHoldRefusedText(access, image, source.format, pages.length, number))) return undefined;
  const redacted = views.filter(({ redactions }) => redactions.length > 0);
  return { packed: redacted.reduce(redact, whole), view: views[0]!, isRedacted: redacted.length > 0 };
}

/** The text of a page as the visitor may have it. */
export async function textOf(access: Access, { item, number, image }: ShownPage | Page): Promise<PageText | undefined> {
  const source = image && (await textSourceOf(access, item));
  const text = source && (await permittedTextOf(access, image, source, number));
  if (!text) return undefined;
  const lines = linesOf(text).map((line) => line.filter((word) => word.text));
  return { size: uprightSize(text.view.page), lines: lines.filter((line) => line.length > 0) };
}

/** The lines in the page's pixels. A redacted word is there, with no text and no box. */
export const linesOf = ({ packed, view }: { packed: PackedPage; view: PageView }): Line[] =>
  unpack(packed, ...scalesOf(packed, view));

function scalesOf({ width, height, unitsPerInch }: PackedPage, { page }: PageView): [number, number] {
  const size = uprightSize(page);
  if (width && height) return [size.width / width, size.height / height];
  const scale = unitsPerInch ? (page.density ?? USUAL_DENSITY) / unitsPerInch : 1;
  return [scale, scale];
}

/** A word that is not certain to lie clear of every redaction is taken out, with its other half if it is hyphenated. */
function redact(packed: PackedPage, view: PermittedView): PackedPage {
  const [across, down] = scalesOf(packed, view);
  const isPlaced = packed.width > 0 && packed.height > 0 && Math.abs(across / down - 1) <= SHAPE_TOLERANCE;
  const touches = (words: Line) => {
    const box = boxAround(words);
    // A box without width or height gets one pixel, so that it can overlap a redaction.
    const scaled = box && {
      x: box.x * across,
      y: box.y * down,
      width: box.width * across || 1,
      height: box.height * down || 1,
    };
    return !isPlaced || !scaled || view.redactions.some(({ region }) => intersect(region, scaled));
  };
  const lines = unpack(packed);
  const words = lines.flat();
  const hidden = lines.flatMap((line) => {
    const isLineHidden = packed.isEstimated && touches(line);
    return line.map((word) => isLineHidden || touches([word]));
  });
  for (let at = 1; at < words.length; at++) hidden[at] ||= hidden[at - 1]! && !!words[at - 1]!.continues;
  for (let at = words.length - 2; at >= 0; at--) hidden[at] ||= hidden[at + 1]! && !!words[at]!.continues;
  let at = 0;
  const kept = lines.map((line) => line.map((word) => (hidden[at++] ? { text: '' } : word)));
  const { width, height, unitsPerInch, isEstimated } = packed;
  return pack({ width, height, unitsPerInch, isEstimated, lines: kept });
}
