import type { OutgoingHttpHeaders } from 'node:http';
import type { Encoder } from '../../codec/encoder.js';
import { describeSize, type MetaIdentifier } from '../../image/index.js';
import { type Plan, type Scale, scale } from '../../operation/index.js';
import type { PageView, Variant, VariantRequest } from '../../service/views.js';
import { type Awaitable, andThen } from '../../support/async.js';
import { CasabaError } from '../../support/errors.js';
import { negotiate } from '../http/negotiate.js';
import { decodePart } from '../http/url-text.js';
import { isCurrent } from '../images/client-cache.js';
import type { ImageCall } from '../images/image-call.js';
import { encoderFor, sendVariant } from '../images/replies.js';
import { advertise, isAdvertised } from './advert.js';
import { canonicalPath } from './canonical.js';
import { PROFILES } from './description.js';
import { contentDisposition } from './disposition.js';
import { parseQuality, parseRegion, parseRotation, parseSize, type Version } from './parameters.js';
import { readArguments } from './tone-arguments.js';

/** `parts` are the region, the size, the rotation, and the quality with the format, as they stand in the URL. */
export async function answerImage(call: ImageCall, version: Version, parts: readonly string[]): Promise<void> {
  const asked = parseParts(call, version, parts);
  const variant = await andThen(call.identify(asked.encoder), (meta) =>
    call.session.variant(variantRequest(call, asked, meta)),
  );
  return andThen(headersOf(call, asked, variant), (headers) => sendVariant(call, variant, headers));
}

type ImageParameters = ReturnType<typeof parseParts>;

function parseParts(call: ImageCall, version: Version, parts: readonly string[]) {
  const [regionText, sizeText, rotationText, file] = parts.map(decodePart) as [string, string, string, string];
  const dot = file.lastIndexOf('.');
  const quality = dot < 0 ? file : file.slice(0, dot);
  return {
    version,
    quality,
    region: parseRegion(regionText, version),
    size: parseSize(sizeText, version),
    turns: parseRotation(rotationText, version),
    color: parseQuality(quality, version),
    isNegotiated: dot < 0,
    encoder: dot < 0 ? negotiateEncoder(call, version) : encoderFor(call, file.slice(dot + 1)),
  };
}

function variantRequest(call: ImageCall, asked: ImageParameters, meta: MetaIdentifier): VariantRequest {
  const { region, size, turns, color, encoder } = asked;
  // Every compliance level requires the whole image at its largest, which a limit may put between the listed sizes.
  const isLargest = !region && size?.by === 'max' && !size.upscale;
  const restricted = call.config.get('endpoint.iiif.restrict_to_sizes') && !isLargest;
  return {
    meta,
    encoder,
    operations(view) {
      const { time, toning } = readArguments(call, view);
      return [time, region, ...toning, region ? size : asAdvertised(size, view, call), ...turns, color];
    },
    check: restricted ? (plan, view) => restrict(plan, view, call) : undefined,
    isTiedToScale: region?.by === 'pixels',
    isCurrent: (etag, lastModified) => isCurrent(call, etag, lastModified),
  };
}

function headersOf(call: ImageCall, asked: ImageParameters, variant: Variant): Awaitable<OutgoingHttpHeaders> {
  const { exchange, session, config } = call;
  return andThen(linksOf(call, asked, variant), (link) => {
    const headers: OutgoingHttpHeaders = asked.isNegotiated ? { link, vary: 'Accept' } : { link };
    const disposition =
      exchange.argument('response-content-disposition') || config.get('endpoint.iiif.content_disposition');
    if (disposition === 'none') return headers;
    return andThen(session.formatMetaIdentifier(variant.view.meta), (name) => {
      const value = contentDisposition(disposition, `${name}.${asked.encoder.format.key}`);
      return value ? { ...headers, 'content-disposition': value } : headers;
    });
  });
}

function linksOf(call: ImageCall, { version, quality }: ImageParameters, { plan, view }: Variant): Awaitable<string> {
  const profile = `<${PROFILES[version]}>;rel="profile"`;
  if (version === 1) return profile;
  const tail = canonicalPath(plan, version, quality) + readArguments(call, view).query;
  return andThen(call.publicUrl(), (base) => `<${base}/${tail}>;rel="canonical", ${profile}`);
}

/** Viewers ask for a listed size by its width alone, and a height worked out from a rounded width can be one off. */
function asAdvertised(size: Scale | undefined, view: PageView, { config }: ImageCall): Scale | undefined {
  if (size?.by !== 'width') return size;
  const listed = advertise(view, config).sizes.findLast(({ width }) => width === size.width);
  return listed ? scale.exact(listed.width, listed.height, size.upscale) : size;
}

function restrict(plan: Plan, view: PageView, { config }: ImageCall): void {
  if (isAdvertised(plan, advertise(view, config))) return;
  throw new CasabaError(
    'SIZE_NOT_LISTED',
    `The size ${describeSize(plan.size)} of this region is not among the sizes and tiles that info.json lists.`,
  );
}

function negotiateEncoder(call: ImageCall, version: Version): Encoder {
  if (version > 1) throw new CasabaError('BAD_FORMAT', 'The format is missing: end the URL with one, such as .jpg.');
  const { codecs } = call.exchange.site.service;
  const offers = ['jpg', 'tif', 'png', 'gif'].flatMap((extension) => codecs.encoderFor(extension) ?? []);
  const [first, ...others] = offers.map(({ format }) => format.mediaTypes[0]);
  const chosen = first && negotiate(call.exchange, [first, ...others]);
  return offers.find(({ format }) => format.mediaTypes[0] === chosen) ?? encoderFor(call, 'jpg');
}
