import type { AbstractDecoder, DecodeRequest } from '../codec/abstract-decoder.js';
import type { Encoder } from '../codec/encoder.js';
import {
  chooseLevel,
  orientSize,
  type PageInfo,
  placeOnLevel,
  type Region,
  reductionFactorFor,
  type Size,
  toStoredRegion,
} from '../image/index.js';
import type { Plan } from '../operation/index.js';
import type { Overlays } from '../overlay/overlays.js';

/** The pixels that a variant is made from: a page of the source, or its working pyramid. */
export interface Original {
  readonly decoder: AbstractDecoder;
  readonly pageIndex: number;
  readonly page: PageInfo;
  /** Even its full-size pixels have been through a lossy encoder since they left the source. */
  readonly derived?: boolean;
}

/** All that a route needs to make one variant. */
export interface RenderJob extends Original {
  readonly plan: Plan;
  readonly encoder: Encoder;
  /** RDF/XML and pixels per inch to embed. */
  readonly xmp?: string | undefined;
  readonly density?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** What the server lends to the routes that draw. */
export interface RenderTools {
  readonly overlays: Pick<Overlays, 'layers'>;
  readonly tempDir: string;
  readonly timeoutSeconds: number;
}

/** The plan's region and size, turned to the stored orientation. */
export function storedGeometry(page: PageInfo, plan: Plan): { readonly region: Region; readonly target: Size } {
  return {
    region: toStoredRegion(plan.region, page.size, page.orientation),
    target: orientSize(plan.size, page.orientation),
  };
}

/** The smallest stored level that suffices, and the plan's place on it. */
export function placeOnStoredLevel(page: PageInfo, plan: Plan) {
  const { region, target } = storedGeometry(page, plan);
  const level = chooseLevel(page.levels, region, target);
  const { crop, resample } = placeOnLevel(region, page.size, page.levels[level]!, target);
  return { level, crop, resample };
}

export function decodeRequestOf({ page, pageIndex, plan, signal }: RenderJob): DecodeRequest {
  const { region, target } = storedGeometry(page, plan);
  const reductionFactor = reductionFactorFor(region, target);
  return { page: pageIndex, region, target, reductionFactor, animated: plan.encode.animated, signal };
}
