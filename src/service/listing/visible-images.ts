import { buffer } from 'node:stream/consumers';
import { Redirect } from '../../auth/verdicts.js';
import type { Caller } from '../../delegate/request-delegate.js';
import { constrainSize, type Identifier, type MetaIdentifier, uprightSize } from '../../image/index.js';
import type { WatchClient } from '../../scheduler/shared-work.js';
import { CasabaError, hasCode, messageOf, quote } from '../../support/errors.js';
import type { Service } from '../service.js';
import { Session } from '../session.js';
import type { PageView, PermittedView, VariantRequest } from '../views.js';
import { imagesBelow } from './folders.js';

export type Wanted = 'description' | 'pixels';

interface Visitor {
  /** The visitor as the delegate would see them if they asked for this image's description, or for all of its pixels. */
  callerFor(meta: MetaIdentifier, wants: Wanted): Caller;
  /** The signed pass that precedes the identifier in a signed link. */
  readonly pass?: string | undefined;
  hasLeft(): boolean;
}

/** A folder counts as closed to a visitor who is refused this many of its first images. */
const MAX_COVER_CHECKS = 240;
const UNREADABLE = [
  'SOURCE_CORRUPT',
  'SOURCE_CRASHES',
  'SOURCE_TOO_LARGE',
  'SOURCE_UNSUPPORTED',
  'SOURCE_REFUSED',
] as const;

export const isUnreadable = (error: unknown): boolean => hasCode(error, ...UNREADABLE);

/** What one visitor may see of many images. Every listing, manifest and collection gets its names through here. */
export class VisibleImages {
  constructor(
    readonly service: Service,
    private readonly visitor: Visitor,
  ) {}

  /**
   * Describes an image at the scale that the visitor may see, or returns undefined if it is refused or unreadable. An
   * image that a guard refuses but lists is described at full size, as a login would show it, with its ruling.
   */
  async look(meta: MetaIdentifier): Promise<PageView | undefined> {
    const view = await this.examine(meta);
    return view === 'unreadable' ? undefined : view;
  }

  /** Opens an image for this client, and gives undefined if it is refused. An `unreadable` file might be refused too. */
  async examine(meta: MetaIdentifier): Promise<PageView | 'unreadable' | undefined> {
    try {
      return await this.#session(meta, 'description').describe(meta, 'listing');
    } catch (error) {
      if (error instanceof Redirect) {
        return typeof error.to === 'string' || meta.scaleConstraint ? undefined : this.examine(error.to);
      }
      this.#logOmission(meta, error);
      return isUnreadable(error) ? 'unreadable' : undefined;
    }
  }

  /** What the visitor would get of a page of an allowed file as a picture. It is undefined if that is refused. */
  async permit(file: PageView, meta: MetaIdentifier): Promise<PermittedView | undefined> {
    if (!this.service.isGuarded) {
      const view = await this.lookAtPage(file, meta.page ?? 1);
      return view && { ...view, meta, redactions: [], hasOverlay: !!this.service.overlays.basic(view.size) };
    }
    try {
      return await this.#session(meta, 'pixels').permittedView(meta);
    } catch (error) {
      if (!(error instanceof Redirect)) this.#logOmission(meta, error);
      return undefined;
    }
  }

  /** A picture for a download, which is not worth a place in the cache. It is undefined if the page cannot be read. */
  async render(request: VariantRequest, watchClient: WatchClient): Promise<Buffer | undefined> {
    try {
      const session = this.#session(request.meta, 'pixels', watchClient);
      const { body } = (await session.variant({ ...request, isDownload: true })).delivery!;
      return Buffer.isBuffer(body) ? body : await buffer(body.open());
    } catch (error) {
      if (error instanceof Redirect) throw new CasabaError('FORBIDDEN', 'A page may not be downloaded in this format.');
      if (!isUnreadable(error)) throw error;
      this.service.log.warn(
        `A page of ${quote(request.meta.identifier)} is missing from a download: ${messageOf(error)}`,
      );
      return undefined;
    }
  }

  #session(meta: MetaIdentifier, wants: Wanted, watchClient?: WatchClient): Session {
    this.#checkClient();
    return new Session(this.service, {
      caller: this.visitor.callerFor(meta, wants),
      pass: this.visitor.pass,
      ...(watchClient && { watchClient }),
    });
  }

  #checkClient(): void {
    if (this.visitor.hasLeft()) throw new CasabaError('CLIENT_GONE', 'The client has left.');
  }

  /** Logs why an image is left out. The error is not passed on, because it may name the image. */
  #logOmission({ identifier }: MetaIdentifier, error: unknown): void {
    if (hasCode(error, 'CLIENT_GONE')) throw error;
    // A book that lacks pages only because the server is busy, or the origin is down, would pass for a whole one.
    if (hasCode(error, 'OVERLOADED', 'ORIGIN_FAILED', 'ORIGIN_TIMEOUT')) {
      throw new CasabaError(error.code, 'Some images could not be read just now. Try again.', { cause: error });
    }
    if (!(error instanceof CasabaError) || error.status >= 500) {
      this.service.log.warn(`${quote(identifier)} is left out of a listing or manifest: ${messageOf(error)}`);
    }
  }

  /** As `look`, for one page, from 1, of a file that has been allowed. The delegate may answer otherwise for each page. */
  async lookAtPage({ meta, image }: PageView, number: number): Promise<PageView | undefined> {
    if (this.service.isGuarded) return this.look({ ...meta, page: number });
    const page = image.info.pages[number - 1];
    const size = page && constrainSize(uprightSize(page), meta.scaleConstraint);
    return page && size && { meta: { ...meta, page: number }, image, page, size };
  }

  /** Whether a listing may show this image's name. The file is opened only if a guard or the delegate might refuse it. */
  async mayName(identifier: Identifier): Promise<boolean> {
    return !this.service.isGuarded || (await this.look({ identifier })) !== undefined;
  }

  /**
   * The first image in or below a folder that the visitor may see. If there is none, listings hide the folder. A server
   * without restrictions gives `unreadable` for a folder whose images are all damaged, and listings still show that.
   */
  async examineFolder(path: string): Promise<PageView | 'unreadable' | undefined> {
    let [checks, hasUnreadable] = [0, false];
    for await (const identifier of imagesBelow(this.service, path, () => this.#checkClient())) {
      const view = await this.examine({ identifier });
      if (typeof view === 'object') return view;
      hasUnreadable ||= view === 'unreadable';
      if (++checks >= MAX_COVER_CHECKS) break;
    }
    return hasUnreadable && !this.service.isGuarded ? 'unreadable' : undefined;
  }
}
