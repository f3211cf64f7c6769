// A request is `{ path }`, and for an image also the `region` that it shows and its `size`.

/** Numbers from 0 to 1 that depend only on the seed (mulberry32). */
export function seeded(seed) {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

export function shuffled(items, seed) {
  const random = seeded(seed);
  const result = [...items];
  for (let last = result.length - 1; last > 0; last--) {
    const other = Math.floor(random() * (last + 1));
    [result[last], result[other]] = [result[other], result[last]];
  }
  return result;
}

export const pathsOf = (requests) => requests.map(({ path }) => path);

function imageRequest(image, region, size, sizeText, format = 'jpg') {
  const { left, top, width, height } = region;
  const regionText = width === image.width && height === image.height ? 'full' : `${left},${top},${width},${height}`;
  return { path: `/iiif/3/${image.id}/${regionText}/${sizeText}/0/default.${format}`, region, size };
}

const wholeOf = ({ width, height }) => ({ left: 0, top: 0, width, height });

/** The tiles of one level that meet `view`. Sizes are `w,` because IIPImage takes its tile path for no other form. */
export function tilesOfLevel(image, tile, shrink, view = wholeOf(image)) {
  const [across, down] = [tile.width * shrink, tile.height * shrink];
  const requests = [];
  for (let top = view.top - (view.top % down); top < view.top + view.height; top += down) {
    for (let left = view.left - (view.left % across); left < view.left + view.width; left += across) {
      const [width, height] = [Math.min(across, image.width - left), Math.min(down, image.height - top)];
      const size = { width: Math.ceil(width / shrink), height: Math.ceil(height / shrink) };
      requests.push(imageRequest(image, { left, top, width, height }, size, `${size.width},`));
    }
  }
  return requests;
}

/** Every tile of every level, full size first. */
export function tileRequests(image, side) {
  const requests = [];
  for (let shrink = 1; ; shrink *= 2) {
    requests.push(...tilesOfLevel(image, { width: side, height: side }, shrink));
    if (side * shrink >= Math.max(image.width, image.height)) return requests;
  }
}

/** The same request in grey, turned, mirrored or in another format. */
export function restyled(request, { gray = false, mirror = false, degrees = 0, format = 'jpg' }) {
  const ending = `/${mirror ? '!' : ''}${degrees}/${gray ? 'gray' : 'default'}.${format}`;
  return { ...request, path: request.path.replace('/0/default.jpg', ending), gray, mirror, degrees };
}

/** Regions at any offset, scaled to 800x600, and spread evenly over the levels. */
export function regionRequests(image, count, format = 'jpg') {
  const random = seeded(1);
  const most = Math.min(image.width / 800, image.height / 600);
  return Array.from({ length: count }, () => {
    const unit = Math.floor(200 * most ** random());
    const [width, height] = [4 * unit, 3 * unit];
    const left = Math.floor(random() * (image.width - width));
    const top = Math.floor(random() * (image.height - height));
    return imageRequest(image, { left, top, width, height }, { width: 800, height: 600 }, '800,600', format);
  });
}

/** Every size from 100 to 400, because a server may render identical concurrent requests only once. */
export function thumbnailRequests(image) {
  return Array.from({ length: 301 }, (_, index) => {
    const side = 100 + index;
    const scale = side / Math.max(image.width, image.height);
    const size = { width: Math.round(scale * image.width), height: Math.round(scale * image.height) };
    return imageRequest(image, wholeOf(image), size, `!${side},${side}`);
  });
}

/** The image at full size, less `trim` columns on the right. */
export function exportRequest(image, trim = 0) {
  const region = { ...wholeOf(image), width: image.width - trim };
  return imageRequest(image, region, region, 'max');
}

export const infoRequest = (image) => ({ path: `/iiif/3/${image.id}/info.json` });
