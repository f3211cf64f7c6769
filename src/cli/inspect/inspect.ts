import { Redirect } from '../../auth/verdicts.js';
import { advertise } from '../../endpoint/iiif/advert.js';
import { bandCountOf, pageAt, uprightSize } from '../../image/index.js';
import { hasCode } from '../../support/errors.js';
import { type Batch, runBatch } from '../batch/batch.js';
import { gatherInputs, type Input } from '../batch/inputs.js';
import { openImage } from '../batch/open.js';
import type { Outcome } from '../batch/report.js';
import { explain } from '../text.js';
import { advise } from './advice.js';
import type { InspectOptions } from './command.js';
import { type Findings, showFindings } from './show.js';
import { firstTile, parseRequest, tryRequest } from './trial.js';

export async function inspect(names: readonly string[], options: InspectOptions): Promise<void> {
  // A request that cannot be read is refused before any image is opened.
  if (options.request !== undefined) parseRequest(options.request);
  return runBatch(options, {}, async (batch) => {
    const { config } = batch.service;
    const usesPyramids = config.get('cache.pyramid.enabled');
    // Working pyramids are turned off, so that the trial tile is read from the source and starts no build.
    config.update({ 'cache.pyramid.enabled': false });
    const inputs = await gatherInputs(batch, names, options);
    const work = (input: Input) => inspectOne(batch, input, options, usesPyramids);
    // Inspecting one image at a time keeps the printed text in the order of the inputs.
    await batch.each('Inspecting', inputs, work, options.jobs ?? (options.json ? batch.jobs : 1));
  });
}

async function inspectOne(
  batch: Batch,
  input: Input,
  options: InspectOptions,
  usesPyramids: boolean,
): Promise<Outcome> {
  const { config, codecs } = batch.service;
  const image = await openImage(batch.service, input);
  const { info } = image;
  const page = pageAt(info, options.page - 1);
  const size = uprightSize(page);
  const { tile } = advertise({ meta: input, image, page, size }, config);
  let reason: string | undefined;
  const trial = await tryRequest(batch, input, options.page, firstTile(tile)).catch((error) => {
    if (!(error instanceof Redirect || hasCode(error, 'UNAUTHORIZED', 'FORBIDDEN'))) reason = explain(error);
    return undefined;
  });
  const asked = options.request;
  const request = asked ? { asked, ...(await tryRequest(batch, input, options.page, parseRequest(asked))) } : undefined;
  const format = codecs.formatByKey(info.format);
  const workingPyramid = usesPyramids && batch.service.getsWorkingPyramid(info, page);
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
    request,
    bands: bandCountOf(page),
    workingPyramid,
    advice: reason
      ? 'Replace the file: its pixels cannot be read.'
      : advise({ info, format, page, trial, workingPyramid, config }),
  };
  const text = showFindings(input.input, format?.name ?? info.format, findings, options.metadata === true);
  return { status: reason ? 'failed' : 'inspected', reason, text, ...findings };
}
