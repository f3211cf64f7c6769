import { DELIMITER_KEY } from '../../config/keys/general.js';
import type { Caller } from '../../delegate/request-delegate.js';
import { formatMetaIdentifier, type MetaIdentifier } from '../../image/index.js';
import { VisibleImages, type Wanted } from '../../service/listing/visible-images.js';
import type { Exchange } from '../http/exchange.js';
import { encodePart } from '../http/url-text.js';
import { enabledEndpoints } from './mount.js';

const IIIF = {
  description: { tail: '/info.json', resource: 'info' },
  pixels: { tail: '/full/max/0/default.jpg', resource: 'image' },
};
const DEEP_ZOOM = {
  description: { tail: '.dzi', resource: 'info' },
  pixels: { tail: '_files/0/0_0.jpg', resource: 'tile' },
};

/** Finds which images the client may see, for a reply that names many of them, such as a listing. */
export function visibleImages(exchange: Exchange, pass: string | undefined, hasLeft: () => boolean): VisibleImages {
  const { config, service } = exchange.site;
  const { name, path: prefix } = enabledEndpoints(config)[0] ?? { name: 'iiif3', path: '' };
  const delimiter = config.get(DELIMITER_KEY);
  const slash = config.get('slash_substitute') || '/';
  const callerFor = (meta: MetaIdentifier, wants: Wanted) => {
    const { tail, resource } = (name === 'deepzoom' ? DEEP_ZOOM : IIIF)[wants];
    const id = () => encodePart(formatMetaIdentifier(meta, delimiter).replaceAll('/', () => slash));
    return new ViewerRequest(exchange, `${name}.${resource}`, () => `${prefix}/${id()}${tail}`);
  };
  return new VisibleImages(service, { callerFor, pass, hasLeft });
}

/**
 * The request that a viewer would make next, so that a delegate that goes by the URL or the resource rules here too.
 * A search makes thousands of these and only a delegate reads their URLs, so the URLs are put together on demand.
 */
class ViewerRequest implements Caller {
  constructor(
    private readonly exchange: Exchange,
    readonly resource: string,
    private readonly path: () => string,
  ) {}

  get clientIp() {
    return this.exchange.clientIp;
  }

  get reportedIp() {
    return this.exchange.reportedIp;
  }

  get headers() {
    return this.exchange.headers;
  }

  get requestUri() {
    return this.exchange.publicUrl(this.path());
  }

  get localUri() {
    const { localUri, path, search } = this.exchange;
    return localUri.slice(0, -(path + search).length) + this.path();
  }
}
