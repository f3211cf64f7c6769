// The zoomable image, or two side by side. Rectangles and points here are in the pixels of the leftmost.

export const viewer = OpenSeadragon({
  id: 'canvas',
  // It keeps the tiles' colour profiles, and needs no GPU.
  drawer: 'canvas',
  showNavigationControl: false,
  // Its own resizing comes a frame after a hidden viewer is shown, and then spoils the view.
  autoResize: false,
  animationTime: matchMedia('(prefers-reduced-motion: reduce)').matches ? 0 : 0.6,
  maxZoomPixelRatio: 3,
  visibilityRatio: 0.7,
  // The first tile of a large source may wait for its working pyramid.
  timeout: 130_000,
  tileRetryMax: 2,
  tileRetryDelay: 1500,
});
viewer.canvas.setAttribute('role', 'application');
viewer.canvas.setAttribute(
  'aria-label',
  'The image. Plus and minus zoom. Arrow keys turn pages, or move a zoomed image.',
);

const { viewport, element } = viewer;

function followSize() {
  const size = new OpenSeadragon.Point(element.clientWidth, element.clientHeight);
  if (!size.x || !size.y || size.equals(viewport.getContainerSize())) return;
  const center = isZoomed() && viewport.getCenter();
  viewport.resize(size, false);
  if (center) viewport.panTo(center, true);
  else viewport.goHome(true);
  viewer.forceRedraw();
}
new ResizeObserver(followSize).observe(element);

/** Resolves when the images are in place, from left to right and of one height, with `view` or else all in sight. */
export function showImages(images, view) {
  let right = 0;
  const placed = images.map(({ tiles, width, height }) => {
    const x = right;
    right += width / height;
    return { tileSource: tiles, x, y: 0, width: width / height };
  });
  return new Promise((resolve) => {
    viewer.addOnceHandler('open', () => {
      if (view) viewport.fitBounds(toViewport(view), true);
      else viewport.goHome(true);
      resolve();
    });
    followSize();
    viewer.open(placed);
  });
}

export function zoomBy(factor) {
  viewport.zoomBy(factor);
  viewport.applyConstraints();
}

// OpenSeadragon would zoom by a hundredth for each frame, and only for the keys where an American keyboard has the signs.
const ZOOM_KEYS = { '+': Math.SQRT2, '=': Math.SQRT2, '-': Math.SQRT1_2, _: Math.SQRT1_2 };
/** A key that is held repeats about thirty times a second, so each repeat takes only this share of a step. */
const REPEAT_SHARE = 0.2;
/** R and F, by the codes that OpenSeadragon goes by. It would rotate and flip, which the region's URL does not follow. */
const TURNING_KEYS = [82, 70];

viewer.addHandler('canvas-key', (event) => {
  const { key, code, keyCode, repeat, ctrlKey, metaKey, altKey } = event.originalEvent;
  if (ZOOM_KEYS[key] || /^(Equal|Minus)$/.test(code) || TURNING_KEYS.includes(keyCode))
    event.preventDefaultAction = true;
  // With one of these held, the key is for the browser, which zooms the whole page.
  if (!ZOOM_KEYS[key] || ctrlKey || metaKey || altKey) return;
  event.originalEvent.preventDefault();
  zoomBy(ZOOM_KEYS[key] ** (repeat ? REPEAT_SHARE : 1));
});

const leftmost = () => viewer.world.getItemAt(0);

export const toViewport = ({ x, y, width, height }) => leftmost().imageToViewportRectangle(x, y, width, height);

export const pointAt = (position) => leftmost().viewerElementToImageCoordinates(position);

/** What is in sight, which may reach past the image's edges. */
export const currentView = () => leftmost().viewportToImageRectangle(viewport.getBounds());

export const isZoomed = () => Math.abs(viewport.getZoom() / viewport.getHomeZoom() - 1) > 0.01;
