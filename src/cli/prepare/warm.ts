import { CasabaError } from '../../support/errors.js';
import { runBatch } from '../batch/batch.js';
import { gatherInputs } from '../batch/inputs.js';
import { openImage } from '../batch/open.js';
import type { PrepareOptions } from './command.js';

/** Builds now the working pyramids that the server would build on first use. */
export function warm(names: readonly string[], options: PrepareOptions): Promise<void> {
  return runBatch(options, {}, async (batch) => {
    const { service, signal } = batch;
    const { config, pyramids } = service;
    if (!config.get('cache.pyramid.enabled')) {
      throw new CasabaError('BAD_CONFIG', 'cache.pyramid.enabled is off, so the server would use no working pyramid.');
    }
    const pages = await batch.map('Reading', await gatherInputs(batch, names, options), async (input) => {
      if (!input.served) {
        throw new CasabaError('BAD_REQUEST', 'The configured source does not hold this file. Give an identifier.');
      }
      const { info } = await openImage(service, input);
      const needed = info.pages.flatMap((page, index) => (service.getsWorkingPyramid(info, page) ? index + 1 : []));
      if (needed.length === 0) batch.note(input, { status: 'skipped', reason: 'It needs no working pyramid.' });
      return needed.map((page) => ({ ...input, page: info.pages.length > 1 ? page : undefined }));
    });

    // Only one pyramid can be built in a folder at a time, so more jobs would only wait.
    await batch.each(
      'Warming',
      pages.flat(),
      async (item) => {
        const { identifier, page = 1 } = item;
        const details = { identifier, reason: `the working pyramid of ${JSON.stringify(identifier)}` };
        if (options.dryRun) return { status: 'planned', ...details };
        const result = await pyramids.build(await openImage(service, item), page - 1, signal);
        return { status: result === 'built' ? 'written' : 'current', ...details };
      },
      1,
    );
    const { evicted } = pyramids.stats;
    if (evicted > 0)
      service.log.warn(`The store is full, and lost ${evicted} older pyramids. Raise cache.pyramid.max_size.`);
  });
}
