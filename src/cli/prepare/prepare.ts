import { rm, stat } from 'node:fs/promises';
import { posix } from 'node:path';
import { statIfPresent } from '../../cache/disk.js';
import type { Config } from '../../config/config.js';
import { describeSize, type PageInfo, pageAt } from '../../image/index.js';
import { MAX_JPEG_PYRAMID_SIDE, memoryToWrite, writePyramid } from '../../pyramid/write-pyramid.js';
import { MAX_CARRIED_PROFILE } from '../../render/color-policy.js';
import { CasabaError } from '../../support/errors.js';
import { type Batch, runBatch } from '../batch/batch.js';
import { arrangeFolders, withoutCopies } from '../batch/book-inputs.js';
import { gatherInputs } from '../batch/inputs.js';
import { localPathOf, openImage, originalsOf, refuseDamage } from '../batch/open.js';
import type { Outcome } from '../batch/report.js';
import { outputExists, Staging } from '../batch/staging.js';
import { bitonalParts, isBitonal, writeBitonal } from './bitonal.js';
import type { PrepareOptions } from './command.js';
import { joinPyramids } from './join-pages.js';
import { checkDepth, checkLossless } from './lossless.js';
import { restrictLike } from './permissions.js';
import { type Conversion, planConversions } from './plan.js';
import { packetFor, provenanceOf, whyOutdated } from './provenance.js';
import { sidecarsToCopy, sidecarsToExtract, writeSidecar } from './sidecars.js';

export function prepare(names: readonly string[], out: string, options: PrepareOptions): Promise<void> {
  return runBatch(options, {}, async (batch) => {
    const inputs = await gatherInputs(batch, names, options);
    const folders = await arrangeFolders(batch, inputs);
    const best = withoutCopies(batch, inputs, folders, options.keepExtension);
    const conversions = await planConversions(batch, best, out, options);
    const sidecars = [...sidecarsToCopy(folders, conversions, out, options), ...sidecarsToExtract(batch, conversions)];
    const copied = new Set(sidecars.map(({ input }) => input));
    batch.report.ignored = batch.report.ignored.filter((path) => !copied.has(path));
    const originals = await originalsOf(batch, [
      ...inputs,
      ...sidecars.map(({ master }) => ({ identifier: master, path: master })),
    ]);
    const staging = new Staging(out);
    const convertAll = async () => {
      await batch.each('Preparing', conversions, async (conversion, onProgress) => {
        await originals.protect(conversion.output);
        return { ...(await convert(batch, staging, conversion, options, onProgress)), ...conversion.timeGroup };
      });
      await batch.map('Copying text', sidecars, async (sidecar) => {
        await originals.protect(sidecar.output);
        const outcome = await writeSidecar(staging, sidecar, options);
        if (outcome) batch.note(sidecar, outcome);
      });
    };
    await (options.dryRun || conversions.length === 0 ? convertAll() : staging.during(convertAll));
  });
}

async function convert(
  batch: Batch,
  staging: Staging,
  conversion: Conversion,
  options: PrepareOptions,
  onProgress: (fraction: number) => void,
): Promise<Outcome> {
  const { service, signal } = batch;
  const { output } = conversion;
  const image = await openImage(service, conversion);
  const indexes = conversion.page === undefined ? [...image.info.pages.keys()] : [conversion.page - 1];
  const pages = indexes.map((page) => {
    const info = pageAt(image.info, page);
    if (options.lossless) checkLossless(image.info, info);
    return { page, info, recipe: recipeFor(info, options, service.config) };
  });
  // The page's size is recorded in place of the decoder's settings, such as the resolution of a PDF.
  const settings = pages.flatMap(({ recipe, info }) => [recipe, info.size]);
  // The decoder's revision is recorded, so that a file prepared before a decoder was corrected is made again.
  const revision = /#\d+/.exec(image.readBy) ?? [];
  const provenance = provenanceOf(posix.basename(conversion.relative), image, indexes[0]!, [...settings, ...revision]);
  /** Checks a new or up-to-date file, and makes it unreadable to users who may not read the master. */
  async function finish(path: string): Promise<void> {
    if (options.lossless) {
      const written = await openImage(service, { identifier: output, path });
      for (const [index, { info }] of pages.entries()) checkDepth(info, pageAt(written.info, index));
    }
    const master = options.dryRun ? undefined : await localPathOf(service, conversion);
    if (master !== undefined) await restrictLike(path, master, conversion.relative.split('/').length - 1);
  }
  const exists = (await statIfPresent(output)) !== undefined;
  if (exists) {
    const outdated = await whyOutdated(service, output, provenance);
    if (!outdated) return finish(output).then(() => ({ status: 'current' }));
    if (!options.force) throw outputExists(output, outdated);
  }
  const isConverted = pages.some(({ recipe }) => recipe.srgb);
  const reason = isConverted ? 'Converted to sRGB, since its profile could not go out with each tile.' : undefined;
  if (options.dryRun) return { status: 'planned', reason };

  if (!options.allowDamage) for (const page of indexes) await refuseDamage(batch, image, page);
  const decoder = await image.decoder();
  /** Gives the files that hold the page's levels. */
  async function writePage(index: number, path: string): Promise<string[]> {
    const { page, info, recipe } = pages[index]!;
    const reading = { decoder, page, signal, sixteenBits: options.lossless && info.bitsPerSample > 8 };
    const xmp = await packetFor(await image.metadata(page), provenance);
    const report = (fraction: number) => onProgress((index + fraction) / pages.length);
    const pyramid = { ...reading, ...recipe, path, xmp, onProgress: report };
    return service.scheduler.runInBackground(memoryToWrite(reading, info), () =>
      isBitonal(info) ? writeBitonal(info, pyramid) : writePyramid(pyramid).then(() => [path]),
    );
  }
  async function* eachPageAt(path: string): AsyncGenerator<string[]> {
    for (const index of pages.keys()) yield await writePage(index, path);
  }
  await staging.publishFile(output, exists, async (path) => {
    const scratch = `${path}.page`;
    const removeScratch = () => Promise.all([scratch, ...bitonalParts(scratch)].map((one) => rm(one, { force: true })));
    if (pages.length === 1 && !isBitonal(pages[0]!.info)) await writePage(0, path);
    else await joinPyramids(eachPageAt(scratch), path).finally(removeScratch);
    await decoder.confirmSource();
    await finish(path);
    // Another file may have replaced the output during a long conversion. `whyOutdated` throws if it may be a master.
    if (exists && (await statIfPresent(output))) await whyOutdated(service, output, provenance);
  });
  return { status: 'written', reason, bytes: (await stat(output)).size };
}

function recipeFor(page: PageInfo, { lossless, jpegQuality, tileSize }: PrepareOptions, config: Config) {
  if (lossless) return { compression: 'deflate', quality: 100, tileSize, srgb: false } as const;
  if (!isBitonal(page) && Math.max(page.size.width, page.size.height) > MAX_JPEG_PYRAMID_SIDE) {
    const limit = `a pyramid of JPEG tiles can be ${MAX_JPEG_PYRAMID_SIDE} pixels a side. Add --lossless`;
    throw new CasabaError('SOURCE_TOO_LARGE', `It is ${describeSize(page.size)}, but ${limit}.`);
  }
  // Pixels with a profile over this limit are converted to sRGB now, or the server would convert every tile.
  const limit = config.get('processor.force_srgb') ? 0 : MAX_CARRIED_PROFILE;
  const srgb = page.colorSpace === 'rgb' && (page.profile?.bytes ?? 0) > limit;
  const background = page.alpha ? config.get('processor.background_color') : undefined;
  return { compression: 'jpeg', quality: jpegQuality, tileSize, srgb, background } as const;
}
