import type { OutgoingHttpHeaders } from 'node:http';
import type { Encoder } from '../../codec/encoder.js';
import type { MetaIdentifier } from '../../image/index.js';
import type { Subject } from '../../service/session.js';
import { isCurrent } from './client-cache.js';
import type { ImageCall } from './image-call.js';
import type { ImageProtocol, ImageRequest, Protocol, ProtocolCall } from './protocol.js';
import { encoderFor, sendDocument, sendVariant } from './replies.js';

/** Puts a plugin's protocol on the same footing as the server's own. */
export function adoptProtocol(protocol: ImageProtocol): Protocol<ImageCall> {
  const match: Protocol<ImageCall>['match'] = (path, unencodedSlashes) => {
    const target = protocol.match(path, unencodedSlashes);
    if (!target) return undefined;
    const { id, tail, resource } = target;
    return { id, tail, resource, answer: (call) => target.answer(new PluginCall(call)) };
  };
  return { ...protocol, match };
}

/** The public face of an ImageCall, which keeps the socket and the service's parts out of the plugin API. */
class PluginCall implements ProtocolCall {
  readonly #call: ImageCall;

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

  argument(name: string): string | undefined {
    return this.#call.exchange.argument(name);
  }

  identify(encoder?: Encoder): Promise<MetaIdentifier> {
    return this.#call.identify(encoder);
  }

  async describe(meta: MetaIdentifier): Promise<Subject> {
    const subject = await this.#call.session.describe(meta);
    if (subject.refusal) throw subject.refusal;
    return subject;
  }

  encoderFor(extension: string): Encoder {
    return encoderFor(this.#call, extension);
  }

  async sendImage({ meta, encoder, operations, check }: ImageRequest, headers?: OutgoingHttpHeaders): Promise<void> {
    const call = this.#call;
    const variant = await call.session.variant({
      meta,
      encoder,
      operations,
      check,
      isCurrent: (etag, lastModified) => isCurrent(call, etag, lastModified),
    });
    sendVariant(call, variant, headers);
  }

  sendDescription(subject: Subject, body: string, headers: OutgoingHttpHeaders): void {
    sendDocument(this.#call, subject, body, headers);
  }

  urlOf(meta: MetaIdentifier): Promise<string> {
    return this.#call.urlOf(meta);
  }
}
