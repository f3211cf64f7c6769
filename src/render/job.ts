import type { AbstractDecoder, DecodeRequest } from '../codec/abstract-decoder.js';
import type { Encoder } from '../codec/encoder.js';
import {
  chooseLevel,
  orientSize,
  type PageInfo,
  type Placement,
  placeOnLevel,
  type Region,
  reductionFactorFor,
  type ScaleConstraint,
  type Size,
  toStoredRegion,
} from '../image/index.js';
import { type Plan, picksSamples, type Redaction } from '../operation/index.js';
import type { Overlays } from '../overlay/overlays.js';
import type { ByteReader } from '../source/byte-reader.js';
import type { StreamedBody } from './body.js';
import { oversamplingOf, type StoredPixels } from './redactions.js';

/** The facts about one variant that are known before its source is opened. They are enough to choose a route. */
export interface Job extends StoredPixels {
  /** The page that the pixels come from: one of the source's, or its working pyramid. */
  readonly page: PageInfo;
  readonly plan: Plan;
  readonly encoder: Encoder;
  /** Where the plan falls on the smallest stored level that has enough detail. */
  readonly onLevel: LevelPlacement;
  /** Every redaction of the page. The plan has them all if one of them reaches the picture, and otherwise none. */
  readonly pageRedactions: readonly Redaction[];
  readonly scaleConstraint: ScaleConstraint | undefined;
  /** The request is for the whole source file, in its own format and with no change. */
  readonly asksForFile: boolean;
  /** How many frames the variant has. */
  readonly frames: number;
  /** The pixels are on this machine, so reading them does not wait for a network. */
  readonly local: boolean;
}

export interface LevelPlacement extends Placement {
  /** An index into the page's `levels`. */
  readonly level: number;
}

/** A job whose source is open. */
export interface OpenJob extends Job {
  readonly decoder: AbstractDecoder;
  /** The page's index in that decoder. */
  readonly pageIndex: number;
  /** The source file. A working pyramid has none to offer. */
  readonly reader: ByteReader | undefined;
  /** RDF/XML and pixels per inch to embed. */
  readonly xmp: string | undefined;
  readonly density: number | undefined;
  readonly signal: AbortSignal | undefined;
}

/** The services and settings that the drawing routes need. */
export interface RenderTools {
  readonly overlays: Pick<Overlays, 'layers'>;
  /** Has `write` fill a temporary file with a reply. It fails with OVERLOADED if there is no room for about that many bytes. */
  spool(expectedBytes: number, write: (path: string) => Promise<unknown>): Promise<StreamedBody>;
  readonly timeoutSeconds: number;
}

/** The plan's region and size in the stored orientation, and the size that the region is read at. */
export function storedGeometry(page: PageInfo, plan: Plan): { region: Region; target: Size; read: Size } {
  const region = toStoredRegion(plan.region, page.size, page.orientation);
  const target = orientSize(plan.size, page.orientation);
  if (plan.redactions.length === 0 || chooseLevel(page.levels, region, target) === 0) {
    return { region, target, read: target };
  }
  const finer = (side: keyof Size) => Math.min(region[side], target[side] * oversamplingOf(page, target));
  return { region, target, read: { width: finer('width'), height: finer('height') } };
}

export function placeOnStoredLevel(page: PageInfo, plan: Plan): LevelPlacement {
  const { region, target, read } = storedGeometry(page, plan);
  const level = chooseLevel(page.levels, region, read);
  const { crop, resample } = placeOnLevel(region, page.size, page.levels[level]!, target);
  return { level, crop, resample };
}

export function decodeRequestOf(job: OpenJob): DecodeRequest {
  const { page, pageIndex, plan, decoder, signal } = job;
  const { region, read: target } = storedGeometry(page, plan);
  return {
    page: pageIndex,
    region,
    target,
    reductionFactor: reductionFactorFor(region, target),
    animated: plan.encode.animated,
    lossy: mayLoseDetail(job) ? job.encoder.lossy?.(plan.encode.settings ?? {}) : undefined,
    samples: picksSamples(plan) && decoder.choosesSamples(pageIndex) ? samplesOf(plan) : undefined,
    time: plan.time,
    signal,
  };
}

/**
 * Detail that an encoder would lose can be left undecoded, unless a later step would make its absence show. What is left
 * out also depends on the neighbouring pixels, so a page with redactions is always decoded in full.
 */
function mayLoseDetail({ plan, pageRedactions }: Job): boolean {
  const enlarges = plan.size.width > plan.region.width || plan.size.height > plan.region.height;
  return pageRedactions.length === 0 && !enlarges && !plan.tone && plan.sharpen === 0 && plan.color !== 'bitonal';
}

function samplesOf({ tone }: Plan) {
  return { bands: tone?.bands?.map((band) => band - 1), window: tone?.window };
}
