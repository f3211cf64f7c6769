// What the viewer knows of one page's image, from its info.json or Deep Zoom descriptor.
import { isIiif, nameIn, pageUrl, settings, splitName } from './names.js';
import { request } from './request.js';

const THUMBNAIL_SIDE = 320;

/**
 * Describes the page that `place` names by its `id` and `page`. `width` and `height` are those that the visitor is
 * given, which are `scale` times the `fullSize`. The `key` changes whenever the tiles do.
 */
async function describe(endpoint, place) {
  const url = pageUrl(endpoint.path, place, isIiif(endpoint) ? '/info.json' : '.dzi');
  const { reply, body: text } = await request(url, 'text', { cache: 'no-store' });
  // Tiles come from where the description did, which a redirect may have changed, even if its id names another host.
  const { pathname, searchParams } = new URL(reply.url);
  const image = isIiif(endpoint) ? readInfo(endpoint, text, pathname) : readDescriptor(text, pathname);
  const { width, height, tiles } = image;

  // Browsers and proxies keep tiles for a while, so a file that has been replaced needs other URLs.
  searchParams.set('v', [width, height, Date.parse(reply.headers.get('last-modified')) / 1000 || 0].join('-'));
  const query = `?${searchParams}`;
  const tileUrl = tiles.getTileUrl.bind(tiles);
  tiles.getTileUrl = (...tile) => tileUrl(...tile) + query;

  const [numerator, denominator] = (splitName(nameIn(pathname, endpoint.path)).scale ?? '1:1').split(':');
  const scale = numerator / denominator;
  const fullSize = { width: Math.round(width / scale), height: Math.round(height / scale) };
  return {
    ...image,
    thumbnail: image.thumbnail + query,
    query,
    scale,
    fullSize,
    url: reply.url,
    key: pathname + query,
  };
}

/** Describes a page as `describe` does. Deep Zoom knows neither pages, regions nor logins, so IIIF is asked about those. */
export async function describePage(endpoint, place) {
  const iiif = isIiif(endpoint) ? undefined : settings.endpoints.find(isIiif);
  const [own, extra] = await Promise.allSettled([endpoint, iiif].map((one) => one && describe(one, place)));
  if (own.reason) throw extra.reason?.status === 401 ? extra.reason : own.reason;
  return { ...extra.value, ...own.value };
}

/** Describes a page by the most preferred endpoint, which is enough for a thumbnail. */
export const preview = (place) => describe(settings.endpoints[0], place);

/** Writes indented JSON, with each size and each list of numbers on one line. */
function layOut(info) {
  const numbers = /[[{](\n +("\w+": )?\d+,?)+\n +[\]}]/g;
  return JSON.stringify(info, null, 2).replace(numbers, (lines) => lines.replace(/\n +/g, ' '));
}

function readInfo({ name }, text, pathname) {
  const info = JSON.parse(text);
  const { width, height, sizes = [] } = info;
  const base = pathname.replace(/\/info\.json$/, '');
  const { IIIFTileSource } = OpenSeadragon;
  const [largest, quality] = name === 'iiif1' ? ['full', 'native'] : ['max', 'default'];
  const file = `${quality}.jpg`;
  // An advertised size is the cheapest, and is served even where others are not.
  const size = sizes.find((one) => Math.max(one.width, one.height) >= THUMBNAIL_SIDE) ?? sizes.at(-1);
  return {
    width,
    height,
    pageCount: info.pageCount ?? info.page_count,
    info,
    text: layOut(info),
    tiles: new IIIFTileSource(IIIFTileSource.prototype.configure({ ...info, '@id': base })),
    thumbnail: `${base}/full/${size ? `${size.width},${size.height}` : `!${THUMBNAIL_SIDE},${THUMBNAIL_SIDE}`}/0/${file}`,
    regionUrl: (region) => `${info.id ?? info['@id']}/${region}/${largest}/0/${file}`,
    sizes,
    formats: [...new Set(['jpg', 'png', ...(info.extraFormats ?? info.formats ?? info.profile?.[1]?.formats ?? [])])],
    picturePath: ({ region = 'full', size = largest, format }) => `${base}/${region}/${size}/0/${quality}.${format}`,
  };
}

function readDescriptor(text, pathname) {
  const { DziTileSource } = OpenSeadragon;
  const options = DziTileSource.prototype.configure(new DOMParser().parseFromString(text, 'text/xml'), pathname);
  const tiles = new DziTileSource(options);
  const levelOfOneTile = Math.min(tiles.maxLevel, Math.floor(Math.log2(options.tileSize)));
  return {
    width: options.width,
    height: options.height,
    text,
    tiles,
    thumbnail: tiles.getTileUrl(levelOfOneTile, 0, 0),
  };
}

const within = (value, low, high) => Math.min(Math.max(Math.round(value), low), high);

/** Makes a rectangle whole pixels, at least one of them, inside an image of the given size. */
export function clip({ x, y, width, height }, size) {
  const [left, top] = [within(x, 0, size.width - 1), within(y, 0, size.height - 1)];
  const [right, bottom] = [within(x + width, left + 1, size.width), within(y + height, top + 1, size.height)];
  return { x: left, y: top, width: right - left, height: bottom - top };
}

export function scaleRectangle({ x, y, width, height }, factor) {
  return { x: x * factor, y: y * factor, width: width * factor, height: height * factor };
}

/** Turns a region in full-size pixels into the pixels of the image that the visitor is given. */
export const regionIn = (image, region) => clip(scaleRectangle(region, image.scale), image);

export function factsOf({ width, height, pageCount }) {
  return `${width} × ${height}${pageCount > 1 ? ` · ${pageCount} pages` : ''}`;
}
