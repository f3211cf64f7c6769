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
import type { PrepareOptions } from './command.js';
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
  const page = (conversion.page ?? 1) - 1;
  const info = pageAt(image.info, page);
  const recipe = recipeFor(info, options, service.config);
  // The size stands for the decoder's settings, such as the resolution of a PDF.
  const stamp = stampFor(posix.basename(conversion.relative), image, page, [recipe, info.size]);
  if (await statIfPresent(output)) {
    const outdated = await whyOutdated(service, output, stamp);
    if (!outdated) return { status: 'current' };
    if (!options.force) throw inTheWay(output, outdated);
  }
  const reason = recipe.srgb ? 'Converted to sRGB, since its profile could not go out with each tile.' : undefined;
  if (options.dryRun) return { status: 'planned', reason };

  const reading = { decoder: await image.decoder(), page, signal };
  const xmp = await packetFor(await image.metadata(page), stamp);
  await staging.publishFile(output, options.force === true, (path) =>
    service.admission.runInBackground(memoryToWrite(reading, info), () =>
      writePyramid({ ...reading, ...recipe, path, xmp, onProgress }),
    ),
  );
  const written = await openImage(service, { identifier: output, path: output });
  const depth = written.info.pages[0].bitsPerSample;
  // Most decoders give 8 bits, which someone who asked for no loss has to be told.
  const lost = options.lossless && depth < info.bitsPerSample && `Reduced from ${info.bitsPerSample} bits to ${depth}.`;
  return { status: 'written', reason: lost || reason, bytes: written.stat.size };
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
