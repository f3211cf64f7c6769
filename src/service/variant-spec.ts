// A VariantSpec is a variant that has been authorised and named, but not yet made. This file turns it into a job for the routes.

import type { Encoder } from '../codec/encoder.js';
import { rightsXmp } from '../formats/metadata/index.js';
import { type PageInfo, pageAt } from '../image/index.js';
import type { OperationList, Plan } from '../operation/index.js';
import type { OpenPage } from '../pyramid/page-files.js';
import type { WorkingPyramid } from '../pyramid/working-pyramids.js';
import { checkBands } from '../render/apply-tone.js';
import { type Job, type OpenJob, placeOnStoredLevel } from '../render/job.js';
import { withReachingRedactions } from '../render/reach.js';
import { type Awaitable, andThen } from '../support/async.js';
import { CasabaError } from '../support/errors.js';
import type { SourceImage } from './images/source-image.js';

export interface VariantSpec {
  readonly image: SourceImage;
  readonly list: OperationList;
  /** The variant may be made from a working pyramid, or from the decoded pixels that stand in for one. */
  readonly suitsCopy: boolean;
  /** Where the pixels come from, if not from the source. */
  readonly pyramid: WorkingPyramid | undefined;
  /** The source's pixels, already decoded. They give the source's picture, so they have no part in the digest. */
  readonly decoded?: OpenPage | undefined;
  readonly job: Job;
  /** The digest covers everything that changes the variant's bytes. */
  readonly digest: string;
}

interface JobInputs extends Pick<VariantSpec, 'image' | 'list' | 'pyramid'> {
  readonly plan: Plan;
  readonly encoder: Encoder;
  /** Whether the source's format draws its pages instead of storing their pixels. */
  readonly drawn: boolean;
}

/** Resolutions outside this range, in pixels per inch, do not fit the fields that formats have for them. */
const DENSITY = { least: 1, most: 100_000 };

export function jobOf({ image, list, pyramid, plan, encoder, drawn }: JobInputs): Job {
  const { info } = image;
  checkTime(plan, info.duration);
  const page = pyramid?.page ?? pageAt(info, list.pageIndex);
  return withReachingRedactions({
    page,
    derived: !!pyramid || drawn,
    sourcePage: pageAt(info, list.pageIndex),
    plan,
    encoder,
    onLevel: placeOnStoredLevel(page, plan),
    pageRedactions: list.pageRedactions,
    scaleConstraint: list.scaleConstraint,
    asksForFile: !pyramid && !list.hasEffect(plan.fullSize, info),
    frames: plan.encode.animated ? info.pages.length : 1,
    local: pyramid ? !pyramid.isRemote : image.local,
  });
}

/** The same spec, to be made from pixels that have been decoded for all of the page's readers. */
export function fromDecoded(spec: VariantSpec, decoded: OpenPage): VariantSpec {
  const { page } = decoded;
  const job = {
    ...spec.job,
    page,
    onLevel: placeOnStoredLevel(page, spec.job.plan),
    asksForFile: false,
    local: true,
  };
  return { ...spec, decoded, job };
}

export function openJob(spec: VariantSpec, signal?: AbortSignal): Awaitable<OpenJob> {
  const { image, list, job } = spec;
  const { plan, encoder } = job;
  const { xmp: given, keepRights } = plan.encode;
  const copy = spec.pyramid ?? spec.decoded;
  const density = keepRights || encoder.physical ? densityOf(pageAt(image.info, list.pageIndex), plan) : undefined;
  return andThen(copy ? { decoder: copy.decoder, reader: undefined } : image.open(), ({ decoder, reader }) =>
    andThen(given ?? (keepRights ? image.metadata(list.pageIndex).then(rightsXmp) : undefined), (xmp) => {
      const opened = Object.assign(
        { decoder, reader, pageIndex: copy ? 0 : list.pageIndex, xmp, density, signal },
        job,
      );
      return plan.tone ? checkBands(opened).then(() => opened) : opened;
    }),
  );
}

function checkTime({ time }: Plan, duration: number | undefined): void {
  if (time === undefined || duration === undefined || time < duration) return;
  throw new CasabaError('BAD_REQUEST', `The value of time, ${time} s, is past the video's end at ${duration} s.`);
}

/** The resolution at which the variant prints as large as the source. */
function densityOf({ density }: PageInfo, { size, region }: Plan): number | undefined {
  const scaled = ((density ?? 0) * size.width) / region.width;
  return scaled >= DENSITY.least && scaled <= DENSITY.most ? scaled : undefined;
}
