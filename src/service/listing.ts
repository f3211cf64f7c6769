import type { Caller } from '../delegate/request-delegate.js';
import type { Identifier, MetaIdentifier } from '../image/index.js';
import { FilesystemSource } from '../source/filesystem/index.js';
import { CasabaError, messageOf, quote } from '../support/errors.js';
import type { Service } from './service.js';
import { Session } from './session.js';
import { Diversion } from './verdicts.js';

export const PAGE_SIZE = 60;
/** One page puts at most this many images to the delegate, a batch at a time, and starts no batch after the deadline. */
export const MAX_CHECKS = 240;
const BATCH = 6;
const DEADLINE_MS = 3000;
/** The listing ends at a run of this many refused images. */
export const MAX_SKIP = 50_000;

/** A place in the folder that names no refused image: the last one shown, and how many were passed over since. */
export interface Cursor {
  readonly after?: Identifier | undefined;
  readonly skip: number;
}

export interface ListingPage {
  readonly identifiers: readonly Identifier[];
  /** Absent on the last page. An earlier one may be short, or empty, if the delegate refuses many images. */
  readonly next?: Cursor | undefined;
}

export interface Visitor {
  /** The visitor as the delegate would see them if they asked for this image's description. */
  callerFor(identifier: Identifier): Caller;
  hasLeft(): boolean;
}

/** A page of the images in the source folder that the visitor may see. Other sources cannot be listed. */
export async function listImages(service: Service, cursor: Cursor, visitor: Visitor): Promise<ListingPage> {
  const source = await service.sources.get(service.config.get('source.static'));
  if (!(source instanceof FilesystemSource)) return { identifiers: [] };
  const guarded = service.config.get('delegate.enabled');
  const isShown = async (identifier: Identifier) => !guarded || (await isAllowed(service, visitor, { identifier }));
  let { after, skip } = cursor;
  // Starting from names of their own choice, a visitor could find a refused name by where the pages end.
  if (after !== undefined && !(await isShown(after))) {
    throw new CasabaError('BAD_REQUEST', 'The folder has changed since the page before. Start from the first page.');
  }

  const listing = await source.list({
    after,
    limit: skip + MAX_CHECKS,
    extensions: service.codecs.readableExtensions(),
  });
  const waiting = listing.identifiers.slice(skip);
  const identifiers: Identifier[] = [];
  const deadline = performance.now() + DEADLINE_MS;
  do {
    const batch = waiting.splice(0, Math.min(BATCH, PAGE_SIZE - identifiers.length));
    const shown = await Promise.all(batch.map(isShown));
    for (const [index, identifier] of batch.entries()) {
      if (shown[index]) identifiers.push(identifier);
      [after, skip] = shown[index] ? [identifier, 0] : [after, skip + 1];
    }
  } while (waiting.length > 0 && identifiers.length < PAGE_SIZE && performance.now() < deadline && !visitor.hasLeft());
  const hasMore = (waiting.length > 0 || listing.next !== undefined) && skip <= MAX_SKIP;
  return { identifiers, next: hasMore ? { after, skip } : undefined };
}

/** Both hooks allow the image, if only at a smaller scale. Whatever cannot be decided is not allowed. */
async function isAllowed(service: Service, visitor: Visitor, meta: MetaIdentifier): Promise<boolean> {
  try {
    const { refusal } = await new Session(service, { caller: visitor.callerFor(meta.identifier) }).describe(meta);
    return !refusal;
  } catch (error) {
    if (error instanceof Diversion) {
      return typeof error.to !== 'string' && !meta.scaleConstraint && isAllowed(service, visitor, error.to);
    }
    // The error is not passed on, because it may name the image.
    if (!(error instanceof CasabaError) || error.status >= 500) {
      service.log.warn(`${quote(meta.identifier)} is left out of the listing: ${messageOf(error)}`);
    }
    return false;
  }
}
