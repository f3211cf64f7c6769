// Puts a variant's list of operations together from the request's own, the configuration's and the delegate's.
import { isWhole, uprightSize } from '../image/index.js';
import { OperationList, type Overlay, type Redaction } from '../operation/index.js';
import type { VariantSettings } from './variant-settings.js';
import type { PageView, VariantRequest } from './views.js';

/** What may be added to one reader's picture and not to another's. */
export interface Additions {
  readonly redactions?: readonly Redaction[] | undefined;
  readonly overlay?: Overlay | undefined;
  readonly xmp?: string | undefined;
}

export function requestedOperations(request: VariantRequest, view: PageView, settings: VariantSettings): OperationList {
  const { quality } = request;
  const usual = settings.encodeFor(request.encoder);
  const encode = quality ? { ...usual, passthrough: false, settings: { ...usual.settings, quality } } : usual;
  return new OperationList(request.meta, [...request.operations(view), encode], settings.limits);
}

/** Adds the server's operations to the requested ones, and freezes the list. */
export function completeOperations(
  list: OperationList,
  { meta, encoder }: VariantRequest,
  { image, page }: PageView,
  { redactions, overlay, xmp }: Additions,
  settings: VariantSettings,
): OperationList {
  const fullSize = uprightSize(page);
  const { region, encode: requested } = list.plan(fullSize);
  // A part of an image under a scale constraint takes two passes, which an animation cannot.
  const onePass = !list.scaleConstraint || isWhole(region, fullSize);
  const animated = image.info.animated && encoder.animates && meta.page === undefined && onePass;
  const keepRights = settings.keepsRights && isWhole(region, fullSize);
  const encode = xmp || animated || keepRights ? { ...requested, xmp, animated, keepRights } : requested;
  const mutations = Object.assign({ redactions, overlay, encode }, settings.mutations);
  return list.applyNonEndpointMutations(fullSize, mutations).freeze();
}
