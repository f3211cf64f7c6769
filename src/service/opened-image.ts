// What the authoriser is told of an image once its source has been opened.

import type { OpenedImage } from '../auth/authorizer.js';
import type { Config } from '../config/config.js';
import type { ScriptDelegate } from '../delegate/script-delegate.js';
import { type Identifier, uprightSize } from '../image/index.js';
import type { Source, SourceObject } from '../source/source.js';
import { hasCode } from '../support/errors.js';
import { getOrCreate } from '../support/once.js';
import type { SourceImage } from './images/source-image.js';
import type { PageView } from './views.js';

export interface OpenedView extends PageView {
  readonly source: Source;
  readonly object: SourceObject;
}

/** Finding a canonical identifier takes system calls, so it is done once for each version of an image. */
const otherNamesOf = new WeakMap<SourceImage, readonly Identifier[]>();

export function openedImage({ meta, image, page, source, object }: OpenedView, config: Config): OpenedImage {
  const otherNames = getOrCreate(otherNamesOf, image, () => {
    const canonical = source.canonicalIdentifier?.(meta.identifier, image.stat.location, object);
    // A delegate that refuses a name with composed accents must also refuse every other spelling that leads to the file.
    const names = canonical === undefined ? [] : [canonical, canonical.normalize(), meta.identifier.normalize()];
    return [...new Set(names)].filter((name) => name !== meta.identifier);
  });
  return {
    otherNames,
    unsetSizeKey: page.sizedBy && !config.isSet(page.sizedBy as never) ? page.sizedBy : undefined,
    isKnownTo: (delegate, identifier) => isKnownTo(delegate, source, identifier),
    fullSize: uprightSize(page),
    orientation: page.orientation,
    pageCount: image.info.pages.length,
    metadata: () => image.metadata((meta.page ?? 1) - 1),
  };
}

/** Runs the delegate's lookup, if the source has one. It is false only if that lookup finds no such image. */
async function isKnownTo(delegate: ScriptDelegate, source: Source, identifier: Identifier): Promise<boolean> {
  let wasAsked = false;
  try {
    await source.locate(identifier, (method, options) => {
      wasAsked = true;
      return delegate.lookup(method, options);
    });
    return true;
  } catch (error) {
    if (!hasCode(error, 'SOURCE_NOT_FOUND')) throw error;
    return !wasAsked;
  }
}
