import sharp from 'sharp';
import type { EncodedPixels } from '../../codec/abstract-decoder.js';
import { sourceErrorFrom } from '../../formats/sharp/errors.js';
import { FORMATS, pageAt } from '../../image/index.js';
import { gridOf, memoryForRows, planBlocks } from '../../pyramid/whole-page.js';
import type { SourceImage } from '../../service/images/source-image.js';
import { CasabaError } from '../../support/errors.js';
import type { Batch } from '../batch/batch.js';

/** Decodes a whole page in blocks, within the memory budget, and fails if it is damaged. `page` counts from 0. */
export async function decodeWholePage({ service, signal }: Batch, image: SourceImage, page: number): Promise<void> {
  const info = pageAt(image.info, page);
  const decoder = await image.decoder();
  const { block, bytes } = planBlocks({ decoder, page }, info);
  // A TIFF stores each level separately, so all are read. In other formats the full size covers every level.
  const levels = image.info.format === FORMATS.tif.key ? info.levels : [info.levels[0]];
  await service.scheduler.runInBackground(bytes + memoryForRows(info), async () => {
    for (const { shrink } of levels) {
      const span = { width: Math.ceil(block.width * shrink), height: Math.ceil(block.height * shrink) };
      for (const region of gridOf(info.size, span)) {
        signal.throwIfAborted();
        const reduce = (length: number) => Math.max(1, Math.floor(length / shrink));
        const target = { width: reduce(region.width), height: reduce(region.height) };
        const reductionFactor = Math.floor(Math.log2(shrink));
        const { pixels, area, level } = await decoder.decode({ page, region, target, reductionFactor, signal });
        if ('input' in pixels) await stream(pixels);
        // A decoder may give the whole level for any part of it.
        if (area.width === level.size.width && area.height === level.size.height) break;
      }
    }
    const damage = await decoder.findDamage(page, signal);
    if (damage !== undefined) throw new CasabaError('SOURCE_CORRUPT', `It is damaged: ${damage}.`);
  });
}

/** Has sharp read every pixel, by averaging them all into a small picture. */
async function stream({ input, options, release }: EncodedPixels): Promise<void> {
  try {
    const resize = { width: 64, height: 64, fit: 'fill', fastShrinkOnLoad: false, withoutEnlargement: true } as const;
    await sharp(input, { ...options, ignoreIcc: true })
      .resize(resize)
      .raw()
      .toBuffer();
  } catch (error) {
    throw sourceErrorFrom(error);
  } finally {
    release?.();
  }
}
