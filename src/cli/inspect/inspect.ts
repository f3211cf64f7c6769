import { advertise } from '../../endpoint/iiif/advert.js';
import { pageAt, type Size, uprightSize } from '../../image/index.js';
import { crop } from '../../operation/index.js';
import { needsPyramid } from '../../pyramid/policy.js';
import { Diversion } from '../../service/verdicts.js';
import { hasCode } from '../../support/errors.js';
import { type Batch, runBatch } from '../batch/batch.js';
import { gatherInputs, type Input } from '../batch/inputs.js';
import { openImage, sessionFor } from '../batch/open.js';
import type { Outcome } from '../batch/report.js';
import { explain } from '../text.js';
import { advise, type Trial } from './advice.js';
import type { InspectOptions } from './command.js';
import { type Findings, showFindings } from './show.js';

export function inspect(names: readonly string[], options: InspectOptions): Promise<void> {
  return runBatch(options, {}, async (batch) => {
    const { config } = batch.service;
    const pyramidsFrom = config.get('cache.pyramid.enabled') ? config.get('cache.pyramid.min_pixels') : Infinity;
    // The trial tile is to show the source's own route, and must start no build.
    config.update({ 'cache.pyramid.enabled': false });
    const inputs = await gatherInputs(batch, names, options);
    const work = (input: Input) => inspectOne(batch, input, options, pyramidsFrom);
    // One at a time keeps the text in order.
    await batch.each('Inspecting', inputs, work, options.jobs ?? (options.json ? batch.jobs : 1));
  });
}

async function inspectOne(batch: Batch, input: Input, options: InspectOptions, pyramidsFrom: number): Promise<Outcome> {
  const { config, codecs } = batch.service;
  const image = await openImage(batch.service, input);
  const { info } = image;
  const page = pageAt(info, options.page - 1);
  const size = uprightSize(page);
  const { tile } = advertise({ meta: input, page, size }, config);
  let reason: string | undefined;
  const trial = await tryTile(batch, input, options.page, tile).catch((error) => {
    if (!(error instanceof Diversion || hasCode(error, 'UNAUTHORIZED', 'FORBIDDEN'))) reason = explain(error);
    return undefined;
  });
  const workingPyramid = needsPyramid(page, info, pyramidsFrom);
  const findings: Findings = {
    format: info.format,
    bytes: image.stat.size,
    pageCount: info.pages.length,
    animated: info.animated === true,
    page: options.page,
    ...size,
    stored: page,
    metadata: await image.metadata(options.page - 1),
    advertisedTile: tile,
    route: trial?.route ?? null,
    workingPyramid,
    advice: reason
      ? 'Replace the file: its pixels cannot be read.'
      : advise({ info, page, trial, workingPyramid, config }),
  };
  const formatName = codecs.formatByKey(info.format)?.name ?? info.format;
  const text = showFindings(input.input, formatName, findings, options.metadata === true);
  return { status: reason ? 'failed' : 'inspected', reason, text, ...findings };
}

/** Makes the first full-size tile that a viewer would ask for, which is the surest way to learn its route. */
async function tryTile(batch: Batch, input: Input, page: number, { width, height }: Size): Promise<Trial> {
  const { codecs } = batch.service;
  const { plan, delivery } = await sessionFor(batch, input).variant({
    meta: { identifier: input.identifier, page: page > 1 ? page : undefined },
    encoder: codecs.encoderFor('jpg') ?? codecs.encoderFor(codecs.outputFormats()[0]!.key)!,
    operations: () => [crop.pixels(0, 0, width, height)],
  });
  return { route: delivery!.route, plan };
}
