import { rm } from 'node:fs/promises';
import { posix } from 'node:path';
import { statIfPresent } from '../../cache/disk.js';
import type { Config } from '../../config/config.js';
import { describeSize, type PageInfo, pageAt } from '../../image/index.js';
import { MAX_JPEG_PYRAMID_SIDE, memoryToWrite, writePyramid } from '../../pyramid/write-pyramid.js';
import { MAX_CARRIED_PROFILE } from '../../render/color-policy.js';
import { CasabaError } from '../../support/errors.js';
import { type Batch, runBatch } from '../batch/batch.js';
import { gatherInputs } from '../batch/inputs.js';
import { openImage } from '../batch/open.js';
import { protectOriginals } from '../batch/outputs.js';
import type { Outcome } from '../batch/report.js';
import { inTheWay, Staging } from '../batch/staging.js';
import { joinPyramids } from './document-file.js';
import type { PrepareOptions } from './options.js';
import { type Conversion, planConversions } from './plan.js';
import { packetFor, stampFor, whyOutdated } from './stamp.js';

export function prepare(names: readonly string[], out: string, options: PrepareOptions): Promise<void> {
  return runBatch(options, {}, async (batch) => {
    const inputs = await gatherInputs(batch, names, options);
    const conversions = await planConversions(batch, inputs, out, options);
    const checkOutput = await protectOriginals(batch, inputs);
    const staging = new Staging(out);
    const convertAll = () =>
      batch.each('Preparing', conversions, async (conversion, onProgress) => {
        await checkOutput(conversion.output);
        return { ...(await convert(batch, staging, conversion, options, onProgress)), ...conversion.shoot };
      });
    await (options.dryRun || conversions.length === 0 ? convertAll() : staging.during(convertAll));
  });
}

async function convert(
  { service, signal }: Batch,
  staging: Staging,
  conversion: Conversion,
  options: PrepareOptions,
  onProgress: (fraction: number) => void,
): Promise<Outcome> {
  const { output } = conversion;
  const image = await openImage(service, conversion);
  const indexes = conversion.page === undefined ? [...image.info.pages.keys()] : [conversion.page - 1];
  const pages = indexes.map((page) => {
    const info = pageAt(image.info, page);
    return { page, info, recipe: recipeFor(info, options, service.config) };
  });
  // The size stands for the decoder's settings, such as the resolution of a PDF.
  const settings = pages.flatMap(({ recipe, info }) => [recipe, info.size]);
  const stamp = stampFor(posix.basename(conversion.relative), image, indexes[0]!, settings);
  if (await statIfPresent(output)) {
    const outdated = await whyOutdated(service, output, stamp);
    if (!outdated) return { status: 'current' };
    if (!options.force) throw inTheWay(output, outdated);
  }
  const isConverted = pages.some(({ recipe }) => recipe.srgb);
  const reason = isConverted ? 'Converted to sRGB, since its profile could not go out with each tile.' : undefined;
  if (options.dryRun) return { status: 'planned', reason };

  const decoder = await image.decoder();
  async function writePage(index: number, path: string): Promise<void> {
    const { page, info, recipe } = pages[index]!;
    const reading = { decoder, page, signal, sixteenBits: options.lossless && info.bitsPerSample > 8 };
    const xmp = await packetFor(await image.metadata(page), stamp);
    const report = (fraction: number) => onProgress((index + fraction) / pages.length);
    await service.admission.runInBackground(memoryToWrite(reading, info), () =>
      writePyramid({ ...reading, ...recipe, path, xmp, onProgress: report }),
    );
  }
  async function* eachPageAt(path: string): AsyncGenerator<string> {
    for (const index of pages.keys()) {
      await writePage(index, path);
      yield path;
    }
  }
  await staging.publishFile(output, options.force === true, async (path) => {
    if (pages.length === 1) return writePage(0, path);
    const scratch = `${path}.page`;
    await joinPyramids(eachPageAt(scratch), path).finally(() => rm(scratch, { force: true }));
  });
  const written = await openImage(service, { identifier: output, path: output });
  const lost =
    options.lossless &&
    describeLostDepth(
      pages.map(({ info }) => info),
      written.info.pages,
    );
  return { status: 'written', reason: lost || reason, bytes: written.stat.size };
}

/** Someone who asked for no loss has to be told if the source was deeper than could be kept. */
function describeLostDepth(before: readonly PageInfo[], after: readonly PageInfo[]): string | undefined {
  const index = before.findIndex(({ bitsPerSample }, at) => after[at]!.bitsPerSample < bitsPerSample);
  return index < 0 ? undefined : `Reduced from ${before[index]!.bitsPerSample} bits to ${after[index]!.bitsPerSample}.`;
}

function recipeFor(page: PageInfo, { lossless, jpegQuality, tileSize }: PrepareOptions, config: Config) {
  if (lossless) return { compression: 'deflate', quality: 100, tileSize, srgb: false } as const;
  if (Math.max(page.size.width, page.size.height) > MAX_JPEG_PYRAMID_SIDE) {
    const limit = `a pyramid of JPEG tiles can be ${MAX_JPEG_PYRAMID_SIDE} pixels a side. Add --lossless`;
    throw new CasabaError('SOURCE_TOO_LARGE', `It is ${describeSize(page.size)}, but ${limit}.`);
  }
  // The server would otherwise convert every tile, and never send one as it is stored.
  const limit = config.get('processor.force_srgb') ? 0 : MAX_CARRIED_PROFILE;
  const srgb = page.colorSpace === 'rgb' && (page.profile?.bytes ?? 0) > limit;
  const background = page.alpha ? config.get('processor.background_color') : undefined;
  return { compression: 'jpeg', quality: jpegQuality, tileSize, srgb, background } as const;
}
