import type { OutgoingHttpHeaders } from 'node:http';
import { fitUnder } from '../../auth/verdicts.js';
import type { Encoder } from '../../codec/encoder.js';
import { constrainSize, FORMATS, type Format, type MetaIdentifier, uprightSize } from '../../image/index.js';
import type { CostlyWork } from '../../scheduler/scheduler.js';
import { type Folder, openFolder } from '../../service/listing/folders.js';
import type { VisibleImages } from '../../service/listing/visible-images.js';
import type { DescribedView, PageView, PermittedView } from '../../service/views.js';
import type { ByteReader } from '../../source/byte-reader.js';
import { CasabaError } from '../../support/errors.js';
import { negotiate } from '../http/negotiate.js';
import { advertise } from '../iiif/advert.js';
import { type ImageService, imageServiceOf } from '../iiif/image-service.js';
import { isCurrent } from './client-cache.js';
import { guardServices } from './guard-services.js';
import type { ImageCall } from './image-call.js';
import { mountOf } from './mount.js';
import type { ImageProtocol, ImageRequest, Protocol, ProtocolCall, ProtocolTarget } from './protocol.js';
import { encoderFor, sendDocument, sendDownload, sendFile, sendIndex, sendRefusal, sendVariant } from './replies.js';
import { schedule } from './schedule.js';
import { visibleImages } from './visible-images.js';

/** Puts a plugin's protocol on the same footing as the server's own. */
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
  return { id, tail, resource, lead, answer: (call) => target.answer(new PluginCall(call)) };
}

/** The public face of an ImageCall, which keeps the socket and the service's parts out of the plugin API. */
class PluginCall implements ProtocolCall {
  readonly #call: ImageCall;
  #visible: VisibleImages | undefined;
  /** Scheduled work goes on after this client has left, if another is waiting for it. */
  #scheduled: AbortSignal | undefined;

  constructor(call: ImageCall) {
    this.#call = call;
  }

  get config() {
    return this.#call.config;
  }

  get log() {
    return this.#call.exchange.site.service.log;
  }

  get headers() {
    return this.#call.exchange.headers;
  }

  get isGuarded() {
    return this.#visibleImages().isGuarded;
  }

  literalIdentifier(): string {
    return this.#call.literalIdentifier();
  }

  argument(name: string): string | undefined {
    return this.#call.exchange.argument(name);
  }

  async identify(encoder?: Encoder): Promise<MetaIdentifier> {
    return this.#call.identify(encoder);
  }

  async describe(meta: MetaIdentifier): Promise<PageView> {
    const view = await this.#call.session.describe(meta);
    if (view.refusal) throw view.refusal;
    return view;
  }

  describeAnyway(meta: MetaIdentifier): Promise<DescribedView> {
    return this.#call.session.describe(meta);
  }

  encoderFor(extension: string): Encoder {
    return encoderFor(this.#call, extension);
  }

  writes(extension: string): boolean {
    return !!this.#call.exchange.site.service.codecs.encoderFor(extension);
  }

  async sendImage(request: ImageRequest, headers?: OutgoingHttpHeaders): Promise<void> {
    const { meta, encoder, operations, check, isTiedToScale, quality } = request;
    const call = this.#call;
    const asked = {
      meta,
      encoder,
      operations,
      check,
      isTiedToScale,
      quality,
      isCurrent: isCurrent.bind(undefined, call),
    };
    sendVariant(call, await call.session.variant(asked), headers);
  }

  sendDescription(view: PageView, body: string, headers: OutgoingHttpHeaders): void {
    sendDocument(this.#call, view, body, headers);
  }

  urlOf(meta: MetaIdentifier, protocol?: string): Promise<string> {
    return this.#call.urlOf(meta, protocol && mountOf(this.config, protocol).path);
  }

  async ownUrl(): Promise<string> {
    return this.#call.publicUrl();
  }

  negotiate(types: readonly [string, ...string[]]): string {
    return negotiate(this.#call.exchange, types);
  }

  schedule<T>(job: CostlyWork, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return schedule(this.#call.exchange, this.#call.session, job, (signal) => {
      this.#scheduled = signal;
      return work(signal).finally(() => {
        this.#scheduled = undefined;
      });
    });
  }

  folder(path: string): Promise<Folder> {
    return openFolder(this.#visibleImages().service, path);
  }

  look(meta: MetaIdentifier): Promise<PageView | undefined> {
    return this.#visibleImages().look(meta);
  }

  lookAtPage(file: PageView, page: number): Promise<PageView | undefined> {
    return this.#visibleImages().lookAtPage(file, page);
  }

  examine(meta: MetaIdentifier): Promise<PageView | 'unreadable' | undefined> {
    return this.#visibleImages().examine(meta);
  }

  permit(file: PageView, meta: MetaIdentifier): Promise<PermittedView | undefined> {
    return this.#visibleImages().permit(file, meta);
  }

  async coverOf(path: string): Promise<PageView | undefined> {
    const cover = await this.examineFolder(path);
    return cover === 'unreadable' ? undefined : cover;
  }

  examineFolder(path: string): Promise<PageView | 'unreadable' | undefined> {
    return this.#visibleImages().examineFolder(path);
  }

  async imageService(view: PageView): Promise<ImageService> {
    const { config } = this.#call;
    const version = ([3, 2] as const).find((one) => config.get(`endpoint.iiif.${one}.enabled`));
    if (!version) throw new CasabaError('NOT_FOUND', 'This needs IIIF Image API 3 or 2, and both are turned off.');
    const shown = atAllowedScale(view);
    const id = await this.urlOf(shown.meta, `iiif.${version}`);
    const { sizes } = advertise(shown, config);
    const service = imageServiceOf({ id, version, level: 2, format: FORMATS.jpg, size: shown.size, sizes });
    if (!view.ruling) return service;
    // The pictures are those that this client can have. The service is the full one, so that a login leads to it.
    const access = await guardServices(this.#call, view, version);
    return access ? { ...service, id: await this.urlOf(view.meta, `iiif.${version}`), access } : service;
  }

  async customize(hook: string, about: MetaIdentifier, document: Record<string, unknown>): Promise<void> {
    await this.#call.session.customize(hook, about, document);
  }

  async sendIndex(body: string, headers: OutgoingHttpHeaders, refusal?: CasabaError): Promise<void> {
    if (refusal) return sendRefusal(this.#call, refusal, body, headers);
    return sendIndex(this.#call, body, headers, this.#visibleImages().isGuarded);
  }

  sendFile(file: ByteReader, headers: OutgoingHttpHeaders): void {
    sendFile(this.#call, file, headers, this.isGuarded);
  }

  render({ meta, encoder, operations, check }: ImageRequest): Promise<Buffer | undefined> {
    return this.#visibleImages().render({ meta, encoder, operations, check }, this.#call.exchange.watchClient);
  }

  sendDownload(pieces: AsyncIterable<Buffer>, format: Format, name: string): Promise<void> {
    return sendDownload(this.#call, pieces, format, name, this.isGuarded);
  }

  #visibleImages(): VisibleImages {
    const { exchange, pass } = this.#call;
    this.#visible ??= visibleImages(exchange, pass, () => this.#scheduled?.aborted ?? exchange.ended);
    return this.#visible;
  }
}

function atAllowedScale(view: PageView): PageView {
  const { meta, page, ruling } = view;
  if (!ruling?.refusal || !ruling.limit) return view;
  const scaleConstraint = fitUnder(ruling.limit, meta.scaleConstraint ?? ruling.limit);
  return { ...view, meta: { ...meta, scaleConstraint }, size: constrainSize(uprightSize(page), scaleConstraint) };
}
