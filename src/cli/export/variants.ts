import { join } from 'node:path';
import { statIfPresent } from '../../cache/disk.js';
import { parseQuality, parseRegion, parseRotation, parseSize } from '../../endpoint/iiif/parameters.js';
import type { Operation } from '../../operation/index.js';
import { runBatch } from '../batch/batch.js';
import { gatherInputs } from '../batch/inputs.js';
import { sessionFor } from '../batch/open.js';
import { folderOf, protectOriginals, stemOf } from '../batch/outputs.js';
import { inTheWay, Staging, writeDurably } from '../batch/staging.js';
import { parseNamePattern } from './names.js';
import type { ExportOptions } from './options.js';
import { choosePages, encoderFor, metaOf, refuseCollisions, settingsFor } from './plan.js';

export function exportVariants(names: readonly string[], options: ExportOptions): Promise<void> {
  const { out, force = false, dryRun = false } = options;
  const operations = operationsOf(options);
  const pattern = options.name === undefined ? undefined : parseNamePattern(options.name);
  // A working pyramid has been through JPEG once already, so exports come from the source.
  return runBatch(options, { ...settingsFor(options), 'cache.pyramid.enabled': false }, async (batch) => {
    const encoder = encoderFor(batch, pattern?.extension ?? options.format);
    const inputs = await gatherInputs(batch, names, options);
    const keepsFolders = !options.flatten && (!pattern || pattern.usesName);
    const files = (await choosePages(batch, inputs, options)).map((item, index) => {
      const fields = { name: stemOf(item), page: item.page ?? 1, number: options.start + index };
      const name = pattern?.fill(fields) ?? `${item.usualName}.${encoder.format.key}`;
      return { ...item, output: join(out, keepsFolders ? folderOf(item) : '', name) };
    });
    refuseCollisions(files, 'Give a --name with %d, {name} or {page} that tells them apart.');
    const checkOutput = await protectOriginals(batch, inputs);

    const staging = new Staging(out);
    const exportAll = () =>
      batch.each('Exporting', files, async (file) => {
        const { output } = file;
        await checkOutput(output);
        if (!force && (await statIfPresent(output))) throw inTheWay(output);
        // A variant that counts as current is checked and authorised, but not made.
        const request = { meta: metaOf(file), encoder, operations: () => operations, isCurrent: () => dryRun };
        const { plan, delivery } = await sessionFor(batch, file).variant(request);
        const { width, height } = plan.resultingSize;
        if (!delivery) return { status: 'planned', width, height };
        await staging.publishFile(output, force, (path) => writeDurably(path, delivery.body));
        return { status: 'written', width, height, bytes: delivery.body.length };
      });
    await (dryRun || files.length === 0 ? exportAll() : staging.during(exportAll));
  });
}

function operationsOf({ region, size, rotation, quality }: ExportOptions): (Operation | undefined)[] {
  // `max` would shrink an image that its format cannot hold, where an operator had better be told.
  const scale = size === 'max' || size === 'full' ? undefined : parseSize(size, 3);
  return [parseRegion(region, 3), scale, ...parseRotation(rotation, 3), parseQuality(quality, 3)];
}
