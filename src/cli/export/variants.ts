import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { statIfPresent } from '../../cache/disk.js';
import type { BoundPage, Encoder } from '../../codec/encoder.js';
import { parseRegion, parseRotation, parseSize } from '../../endpoint/iiif/parameters.js';
import { CasabaError, quote } from '../../support/errors.js';
import { type Batch, runBatch } from '../batch/batch.js';
import { gatherInputs } from '../batch/inputs.js';
import { openImage, originalsOf, refuseDamage, sessionFor } from '../batch/open.js';
import { folderOf, stemOf } from '../batch/outputs.js';
import { nameOf, type Outcome } from '../batch/report.js';
import { outputExists, Staging, writeDurably } from '../batch/staging.js';
import { counted, explain } from '../text.js';
import { BoundBooks } from './bound-books.js';
import type { ExportOptions } from './command.js';
import { destinationOf } from './destination.js';
import { parseNamePattern } from './names.js';
import {
  choosePages,
  type ExportedPage,
  metaOf,
  type Operations,
  operationsFor,
  refuseCollisions,
  settingsFor,
} from './plan.js';

/** A file to write. It has several pages only if its format can bind them. */
interface Output extends ExportedPage {
  readonly output: string;
  readonly pages: ExportedPage[];
}

interface Run {
  readonly batch: Batch;
  readonly staging: Staging;
  readonly encoder: Encoder;
  readonly operations: Operations;
  readonly force: boolean;
  readonly dryRun: boolean;
  readonly allowDamage: boolean;
  /** Whether the pages are neither cropped nor rotated, so that the positions of their words are still valid. */
  readonly keepsText: boolean;
}

export function exportVariants(names: readonly string[], options: ExportOptions): Promise<void> {
  const { force = false, dryRun = false, allowDamage = false, size } = options;
  // IIIF's `max` would silently shrink an image that is too large for its format. With no scale, that is an error.
  const scale = size === 'max' || size === 'full' ? undefined : parseSize(size, 3);
  const geometry = [parseRegion(options.region, 3), scale, ...parseRotation(options.rotation, 3)] as const;
  const operations = operationsFor(options)(...geometry);
  const pattern = options.name === undefined ? undefined : parseNamePattern(options.name);
  // A working pyramid has been through JPEG once already, so exports come from the source.
  return runBatch(options, { ...settingsFor(options), 'cache.pyramid.enabled': false }, async (batch) => {
    const inputs = await gatherInputs(batch, names, { ...options, takesPages: true });
    const pages = await choosePages(batch, inputs, options);
    const { folder, file, encoder } = await destinationOf(batch, options, pages, pattern);
    const keepsFolders = !options.flatten && !file && (!pattern || pattern.usesName);
    const singles = pages.map((page, index): Output => {
      const fields = { name: stemOf(page), page: page.page ?? 1, number: options.start + index };
      const name = file ?? pattern?.fill(fields) ?? `${page.defaultName}.${encoder.format.key}`;
      return { ...page, pages: [page], output: join(folder, keepsFolders ? folderOf(page) : '', name) };
    });
    const outputs = encoder.bind && (file || pattern) ? groupByOutput(singles) : singles;
    refuseCollisions(outputs, 'Give a --name with %d, {name} or {page} that tells them apart.');
    const originals = await originalsOf(batch, inputs);

    const books = encoder.bind && (await BoundBooks.of(batch, inputs));
    const keepsText = options.region === 'full' && Number(options.rotation) === 0;
    const run = { batch, keepsText, encoder, operations, force, dryRun, allowDamage, staging: new Staging(folder) };
    const exportAll = () =>
      batch.each('Exporting', outputs, async (one, onProgress) => {
        await originals.protect(one.output);
        if (await statIfPresent(one.output)) {
          // An export carries no mark, so an existing file beside the inputs may be a master and is never replaced.
          if (!file && (await originals.isBeside(one.output))) throw mayBeMaster(one.output);
          if (!force) throw outputExists(one.output);
        }
        return books ? writeBook(run, books, one, onProgress) : writePage(run, one);
      });
    await (dryRun || outputs.length === 0 ? exportAll() : run.staging.during(exportAll));
  });
}

function mayBeMaster(output: string): CasabaError {
  const remedy = 'Delete it, or write to another folder';
  return new CasabaError('BAD_REQUEST', `${quote(output)} exists beside the inputs, and may be a master. ${remedy}.`);
}

/** Pages that were given the same name go into one file. */
function groupByOutput(singles: readonly Output[]): Output[] {
  const outputs = new Map<string, Output>();
  for (const single of singles) {
    const first = outputs.get(single.output);
    first?.pages.push(single);
    outputs.set(single.output, first ? { ...first, page: undefined } : single);
  }
  return [...outputs.values()];
}

/** In a dry run, `isCurrent` makes the session check and authorise the variant without rendering it. */
async function render({ batch, encoder, operations, dryRun, allowDamage }: Run, page: ExportedPage) {
  if (!dryRun && !allowDamage) await refuseDamage(batch, await openImage(batch.service, page), (page.page ?? 1) - 1);
  return sessionFor(batch, page).variant({ meta: metaOf(page), encoder, operations, isCurrent: () => dryRun });
}

async function writePage(run: Run, one: Output): Promise<Outcome> {
  const { plan, delivery } = await render(run, one);
  const { width, height } = plan.resultingSize;
  if (!delivery) return { status: 'planned', width, height };
  await run.staging.publishFile(one.output, run.force, (path) => writeDurably(path, delivery.body));
  return { status: 'written', width, height, bytes: delivery.body.length };
}

/** A page that fails to render fails the book, which would otherwise pass for a whole one. */
async function writeBook(
  run: Run,
  books: BoundBooks,
  one: Output,
  onProgress: (fraction: number) => void,
): Promise<Outcome> {
  const { pages, title = stemOf(one), outline } = await books.arrange(one.pages);
  if (!pages.some(({ page }) => page))
    throw new CasabaError('BAD_REQUEST', 'The book has no page that may be exported.');
  const details = { pages: pages.length, reason: counted(pages.length, 'page') };
  if (run.dryRun) return { status: 'planned', ...details };
  async function fileOf(page: ExportedPage): Promise<Buffer> {
    const { delivery } = await render(run, page).catch((error) => {
      throw new CasabaError('BAD_REQUEST', `${nameOf(page)}: ${explain(error)}`);
    });
    const { body } = delivery!;
    return Buffer.isBuffer(body) ? body : buffer(body.open());
  }
  async function* rendered(): AsyncIterable<BoundPage> {
    for (const [index, { page, label, text }] of pages.entries()) {
      yield { file: page && (await fileOf(page)), label, text: run.keepsText ? await text?.() : undefined };
      onProgress((index + 1) / pages.length);
    }
  }
  const bound = run.encoder.bind!(rendered(), { title, outline });
  await run.staging.publishFile(one.output, run.force, (path) => writeFile(path, bound, { flag: 'wx', flush: true }));
  return { status: 'written', ...details, bytes: (await statIfPresent(one.output))?.size };
}
