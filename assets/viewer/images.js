// How the server names and describes images.

export const settings = JSON.parse(document.body.dataset.settings);

const THUMBNAIL_SIDE = 320;

const TITLES = {
  400: 'The server did not understand',
  401: 'This image is restricted',
  403: 'You may not see this image',
  404: 'There is no such image',
  503: 'The server is busy',
};

/** A failed request, in words for the visitor. */
export class Problem extends Error {
  /** The `body` of a refused info.json is a description, whose services say how to get in. */
  constructor(url, status, body) {
    const detail = body?.message;
    super(status ? `HTTP ${status}${detail ? `: ${detail}` : '.'}` : 'It may be down, or may want you to log in.');
    this.title = status ? (TITLES[status] ?? 'The server could not show this') : 'The server did not answer';
    this.sentence = detail ?? `${this.title}.`;
    this.status = status;
    this.url = url;
    this.body = body;
  }
}

export async function request(url) {
  const reply = await fetch(url, { headers: { accept: 'application/json' } }).catch(() => undefined);
  if (reply?.ok) return reply;
  const body = await reply?.json().catch(() => undefined);
  throw new Problem(url, reply?.status, body);
}

export const isIiif = (endpoint) => endpoint.name !== 'deepzoom';

/** Reads `identifier[;page][;n:d]` as the server does. */
export function splitName(name) {
  const delimiter = settings.delimiter?.replace(/[^\w]/g, '\\$&');
  if (!delimiter) return { identifier: name };
  const [, identifier, page, scale] = RegExp(`^(.+?)(?:${delimiter}(\\d+))?(?:${delimiter}(\\d+:\\d+))?$`, 's').exec(
    name,
  );
  return { identifier, page: page && Number(page), scale };
}

/** The name for a listed identifier, whose own end must not be taken for a page or a scale. */
export function nameOf(identifier) {
  return splitName(identifier).identifier === identifier ? identifier : `${identifier}${settings.delimiter}1`;
}

export const lastPart = (path) => path.slice(path.lastIndexOf('/') + 1);

export const parentOf = (path) => path.slice(0, Math.max(0, path.lastIndexOf('/')));

export const encodeName = (name) =>
  encodeURIComponent(name.replaceAll('/', () => settings.slash)).replace(/%3[AB]/g, decodeURIComponent);

export const decodeName = (text) => decodeURIComponent(text).replaceAll(settings.slash, '/');

export function descriptionUrl(endpoint, name, page) {
  const { delimiter } = settings;
  const { identifier, scale } = splitName(name);
  const whole = page && delimiter ? [identifier, page, scale].filter(Boolean).join(delimiter) : name;
  const id = encodeName(whole);
  return `${endpoint.path}/${id}${isIiif(endpoint) ? '/info.json' : '.dzi'}${page && !delimiter ? `?page=${page}` : ''}`;
}

/** Fetches a page's info.json or Deep Zoom descriptor. */
export async function describe(endpoint, url) {
  const reply = await request(url);
  const text = await reply.text();
  // Tiles come from where the description did, which a redirect may have changed, even if its id names another host.
  const { pathname, search } = new URL(reply.url);
  const details = isIiif(endpoint) ? readInfo(endpoint, text, pathname, search) : readDescriptor(text, pathname);
  const { tiles } = details;
  const tileUrl = tiles.getTileUrl.bind(tiles);
  tiles.getTileUrl = (...place) => tileUrl(...place) + search;
  return { ...details, thumbnail: details.thumbnail + search, url: reply.url };
}

/** Indented JSON, with each size and each list of numbers on one line. */
function layOut(info) {
  const numbers = /[[{](\n +("\w+": )?\d+,?)+\n +[\]}]/g;
  return JSON.stringify(info, null, 2).replace(numbers, (lines) => lines.replace(/\n +/g, ' '));
}

function readInfo({ name }, text, pathname, search) {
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
    pictureUrl: ({ region = 'full', size = largest, format }) =>
      `${base}/${region}/${size}/0/${quality}.${format}${search}`,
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

/** The description of a page by the most preferred endpoint, which is enough for a thumbnail. */
export function preview(name, page) {
  const [endpoint] = settings.endpoints;
  return describe(endpoint, descriptionUrl(endpoint, name, page));
}

/** Why the server does not give a picture. A browser does not tell a page why an img element or a tile failed. */
export const faultOf = (url) =>
  request(url).then(
    () => undefined,
    (problem) => problem.sentence,
  );

export function factsOf({ width, height, pageCount }) {
  return `${width} × ${height}${pageCount > 1 ? ` · ${pageCount} pages` : ''}`;
}
