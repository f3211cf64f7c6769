// A filter sees the edge of a crop sharply, so many small crops, each reduced on its own, would add up to more detail
// than a scale constraint allows. They are reduced together with their surroundings instead, and cut out afterwards.
import { AbstractDecoder, type Decoded } from '../../codec/abstract-decoder.js';
import { sourceErrorFrom } from '../../codec/sharp-errors.js';
import {
  growRegion,
  type Info,
  intersect,
  isWhole,
  type Level,
  type PageInfo,
  projectRegion,
  regionOnLevel,
  roundLength,
  type ScaleConstraint,
  scalesOf,
  wholeRegion,
} from '../../image/index.js';
import { type Plan, RESAMPLING_REACH } from '../../operation/index.js';
import { toRaster } from '../../render/canvas.js';
import { keepsValues } from '../../render/color-policy.js';
import { decode, isRaster } from '../../render/decode.js';
import { placeOnStoredLevel, type RenderJob, type RenderTools } from '../../render/job.js';
import { draw } from '../../render/routes/general.js';
import type { ByteReader } from '../../source/byte-reader.js';

/** Whether the job would crop pixels that are finer than the constraint. */
export function cropsFinerPixels({ page, plan }: RenderJob, constraint: ScaleConstraint): boolean {
  if (isWhole(plan.shownRegion, plan.shownSize)) return false;
  const { shrink } = page.levels[placeOnStoredLevel(page, plan).level]!;
  return shrink * constraint.numerator < constraint.denominator;
}

/** The same job, done from the page as it looks when all of it is upright, redacted and at the output's scale. */
export function fromReducedPage(job: RenderJob, constraint: ScaleConstraint, tools: RenderTools): RenderJob {
  const { plan } = job;
  const { fullSize, shownSize, shownRegion, size } = plan;
  const side = (name: 'width' | 'height') => roundLength((shownSize[name] * size[name]) / shownRegion[name]);
  const shrink = (constraint.denominator * shownRegion.width) / (constraint.numerator * size.width);
  const level = { size: { width: side('width'), height: side('height') }, shrink };
  const page: PageInfo = {
    ...job.page,
    size: fullSize,
    orientation: 1,
    levels: [{ size: fullSize, shrink: 1 }],
    thumbnails: [],
  };
  const decoder = new ReducedPage(page, () => drawSurroundings(job, level, tools));
  return { ...job, decoder, page, pageIndex: 0, plan: { ...plan, redactions: [] } };
}

class ReducedPage extends AbstractDecoder {
  constructor(
    private readonly page: PageInfo,
    readonly decode: () => Promise<Decoded>,
  ) {
    // It reads only through the page's own decoder, which for a working pyramid does not open the source.
    super(undefined as unknown as ByteReader);
  }

  protected async readInfo(): Promise<Info> {
    return { format: 'raw', pages: [this.page] };
  }
}

async function drawSurroundings(outer: RenderJob, level: Level, tools: RenderTools): Promise<Decoded> {
  const { fullSize, region: wanted } = outer.plan;
  const area = intersect(
    growRegion(regionOnLevel(wanted, fullSize, level), RESAMPLING_REACH + 1),
    wholeRegion(level.size),
  )!;
  const [across, down] = scalesOf(level, fullSize);
  const size = { width: area.width, height: area.height };
  const plan: Plan = {
    ...outer.plan,
    region: projectRegion(area, level.size, fullSize, 1 / across, 1 / down),
    size,
    resultingSize: size,
    mirror: false,
    degrees: 0,
    color: undefined,
    sharpen: 0,
    overlay: undefined,
  };
  const job = { ...outer, plan };
  const selection = await decode(job);
  const { pixels } = selection;
  const opening = {
    keepValues: keepsValues(pixels.profile, outer),
    embedProfile: false,
    timeoutSeconds: tools.timeoutSeconds,
  };
  try {
    return { pixels: await toRaster(await draw({ job, selection, opening, tools })), level, area };
  } catch (cause) {
    throw isRaster(pixels) ? cause : sourceErrorFrom(cause);
  } finally {
    if (!isRaster(pixels)) pixels.release?.();
  }
}
