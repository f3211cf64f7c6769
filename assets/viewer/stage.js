// The zoomable image. Rectangles and points here are in the image's pixels.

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
viewer.canvas.setAttribute('aria-label', 'The image. Arrow keys move it; plus and minus zoom.');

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

/** Resolves when the image is in place, with `view` or else the whole of it in sight. */
export function showTiles(tiles, view) {
  return new Promise((resolve) => {
    viewer.addOnceHandler('open', () => {
      if (view) viewport.fitBounds(toViewport(view), true);
      resolve();
    });
    followSize();
    viewer.open(tiles);
  });
}

export function zoomBy(factor) {
  viewport.zoomBy(factor);
  viewport.applyConstraints();
}

export const toViewport = ({ x, y, width, height }) => viewport.imageToViewportRectangle(x, y, width, height);

export const pointAt = (position) => viewport.viewerElementToImageCoordinates(position);

/** What is in sight, which may reach past the image's edges. */
export const currentView = () => viewport.viewportToImageRectangle(viewport.getBounds());

export const isZoomed = () => Math.abs(viewport.getZoom() / viewport.getHomeZoom() - 1) > 0.01;
