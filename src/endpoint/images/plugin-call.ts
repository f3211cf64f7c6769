import { fitUnder } from '../../auth/verdicts.js';
import { constrainSize, FORMATS, uprightSize } from '../../image/index.js';
import { openFolder } from '../../service/listing/folders.js';
import type { VisibleImages } from '../../service/listing/visible-images.js';
import type { PageView } from '../../service/views.js';
import { CasabaError } from '../../support/errors.js';
import { negotiate } from '../http/negotiate.js';
import { advertise } from '../iiif/advert.js';
import { type ImageService, imageServiceOf } from '../iiif/image-service.js';
import { isCurrent } from './client-cache.js';
import { guardServices } from './guard-services.js';
import type { ImageCall } from './image-call.js';
import { mountOf } from './mount.js';
import type { ImageProtocol, Protocol, ProtocolCall, ProtocolTarget } from './protocol.js';
import { encoderFor, sendDocument, sendDownload, sendFile, sendIndex, sendRefusal, sendVariant } from './replies.js';
import { schedule } from './schedule.js';
import { visibleImages } from './visible-images.js';

/** Adapts a plugin's protocol to the router, so that its handlers receive a ProtocolCall in place of an ImageCall. */
export function adoptProtocol(protocol: ImageProtocol): Protocol<ImageCall> {
  const { matchQuery } = protocol;
  return {
    ...protocol,
    match(path, unencodedSlashes) {
      const target = protocol.match(path, unencodedSlashes);
      return target && adoptTarget(target);
    },
    matchQuery:
      matchQuery &&
      ((query, config) => {
        const target = matchQuery.call(protocol, query, config);
        return 'answer' in target ? adoptTarget(target) : target;
      }),
  };
}

function adoptTarget(target: ProtocolTarget<ProtocolCall>): ProtocolTarget<ImageCall> {
  const { id, tail, resource, lead } = target;
  return { id, tail, resource, lead, answer: (call) => target.answer(pluginCall(call)) };
}

/** Wraps an ImageCall for a plugin, which keeps the socket and the service's parts out of the plugin API. */
function pluginCall(call: ImageCall): ProtocolCall {
  const { config, exchange, session } = call;
  const { service } = exchange.site;
  // Scheduled work goes on after this client has left, if another is waiting for it.
  let scheduled: AbortSignal | undefined;
  let images: VisibleImages | undefined;
  const visible = () => (images ??= visibleImages(exchange, call.pass, () => scheduled?.aborted ?? exchange.ended));
  // A plugin's request is passed on field by field, so that it cannot set one that is not public.
  const sendImage: ProtocolCall['sendImage'] = async (
    { meta, encoder, operations, check, isTiedToScale, quality },
    headers,
  ) => {
    const request = {
      meta,
      encoder,
      operations,
      check,
      isTiedToScale,
      quality,
      isCurrent: isCurrent.bind(undefined, call),
    };
    sendVariant(call, await session.variant(request), headers);
  };
  return {
    config,
    log: service.log,
    headers: exchange.headers,
    get isGuarded() {
      return service.isGuarded;
    },
    argument: (name) => exchange.argument(name),
    negotiate: (types) => negotiate(exchange, types),
    literalIdentifier: () => call.literalIdentifier(),
    identify: async (encoder) => call.identify(encoder),
    urlOf: (meta, protocol) => call.urlOf(meta, protocol && mountOf(config, protocol).path),
    ownUrl: async () => call.publicUrl(),
    encoderFor: (extension) => encoderFor(call, extension),
    writes: (extension) => !!service.codecs.encoderFor(extension),
    describe: (meta) => session.describe(meta).then((view) => (view.refusal ? Promise.reject(view.refusal) : view)),
    describeAnyway: (meta) => session.describe(meta),
    customize: async (hook, about, document) => session.customize(hook, about, document),
    imageService: (view) => imageService(call, view),
    schedule: (job, work) =>
      schedule(exchange, session, job, (signal) => {
        scheduled = signal;
        return work(signal).finally(() => {
          scheduled = undefined;
        });
      }),

    folder: (path) => openFolder(service, path),
    look: (meta) => visible().look(meta),
    lookAtPage: (file, page) => visible().lookAtPage(file, page),
    examine: (meta) => visible().examine(meta),
    permit: (file, meta) => visible().permit(file, meta),
    examineFolder: (path) => visible().examineFolder(path),
    coverOf: (path) =>
      visible()
        .examineFolder(path)
        .then((cover) => (cover === 'unreadable' ? undefined : cover)),
    render: ({ meta, encoder, operations, check }) =>
      visible().render({ meta, encoder, operations, check }, exchange.watchClient),

    sendImage,
    sendDescription: (view, body, headers) => sendDocument(call, view, body, headers),
    sendIndex: async (body, headers, refusal) =>
      refusal ? sendRefusal(call, refusal, body, headers) : sendIndex(call, body, headers),
    sendFile: (file, headers) => sendFile(call, file, headers),
    sendDownload: (pieces, format, name) => sendDownload(call, pieces, format, name),
  };
}

async function imageService(call: ImageCall, view: PageView): Promise<ImageService> {
  const { config } = call;
  const version = ([3, 2] as const).find((one) => config.get(`endpoint.iiif.${one}.enabled`));
  if (!version) throw new CasabaError('NOT_FOUND', 'This needs IIIF Image API 3 or 2, and both are turned off.');
  const urlOf = ({ meta }: PageView) => call.urlOf(meta, mountOf(config, `iiif.${version}`).path);
  const shown = atAllowedScale(view);
  const { sizes } = advertise(shown, config);
  const service = imageServiceOf({
    id: await urlOf(shown),
    version,
    level: 2,
    format: FORMATS.jpg,
    size: shown.size,
    sizes,
  });
  if (!view.ruling) return service;
  // The picture URLs are at the scale that this client may see. The service's id is unconstrained, for use after a login.
  const access = await guardServices(call, view, version);
  return access ? { ...service, id: await urlOf(view), access } : service;
}

function atAllowedScale(view: PageView): PageView {
  const { meta, page, ruling } = view;
  if (!ruling?.refusal || !ruling.limit) return view;
  const scaleConstraint = fitUnder(ruling.limit, meta.scaleConstraint ?? ruling.limit);
  return { ...view, meta: { ...meta, scaleConstraint }, size: constrainSize(uprightSize(page), scaleConstraint) };
}
