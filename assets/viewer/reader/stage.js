// The zoomable page, or two side by side. Rectangles and points that go in or out are in a page's full-size pixels.
import { element } from '../dom.js';
import { scaleRectangle } from '../iiif/images.js';
import { amendState, formatRectangle } from '../state.js';

const { Point, Rect } = OpenSeadragon;

/** The gap between facing pages, as a share of their height. */
const GUTTER = 0.004;
/** A line of text is hard to read if it is lower than this many pixels on the screen. */
const LEGIBLE_HEIGHT = 10;

export const viewer = OpenSeadragon({
  id: 'canvas',
  // The canvas drawer keeps the tiles' colour profiles, and needs no GPU.
  drawer: 'canvas',
  showNavigationControl: false,
  // OpenSeadragon's own resizing comes a frame after a hidden viewer is shown, and then spoils the view.
  autoResize: false,
  animationTime: matchMedia('(prefers-reduced-motion: reduce)').matches ? 0 : 0.6,
  maxZoomPixelRatio: 3,
  visibilityRatio: 0.7,
  // The first tile of a large source may wait for its working pyramid.
  timeout: 130_000,
});
viewer.canvas.setAttribute('role', 'application');
viewer.canvas.setAttribute(
  'aria-label',
  'The image. Plus and minus zoom. Arrow keys turn pages, or move a zoomed image.',
);

const { viewport } = viewer;

/** The pages on show from left to right, each with its `x` and `width` in OpenSeadragon's units, where it is 1 high. */
let layout = [];
/** The view that the URL had when the stage last read or wrote it, as text. */
let viewInUrl;
/** Whether the stage shows what the URL says, so that moving the view may change the URL. */
let isInStep = false;
/** OpenSeadragon mixes the images of two openings that overlap, so each waits for the one before. */
let opening = Promise.resolve();
/** The elements that are drawn over the pages, by the name of their group. */
const overlays = new Map();

function followSize() {
  const size = new Point(viewer.element.clientWidth, viewer.element.clientHeight);
  if (!size.x || !size.y || size.equals(viewport.getContainerSize())) return;
  const center = isZoomedIn() && viewport.getCenter();
  viewport.resize(size, false);
  if (center) viewport.panTo(center, true);
  else viewport.goHome(true);
  viewer.forceRedraw();
}
new ResizeObserver(followSize).observe(viewer.element);

/** Stops the stage from writing its view into a URL that now names another page. */
export function suspendStage() {
  isInStep = false;
}

/**
 * Shows pages from left to right, with `view` of the leftmost in sight, or else all of them. A page has a `key`, a
 * `size`, and either an `image` or the `problem` to show in its place. Pages that are on show already are left alone.
 */
export function showPages(pages, view, signal) {
  const show = async () => {
    if (signal?.aborted) return;
    const isSame = pages.length === layout.length && pages.every(({ key }, index) => key === layout[index].page.key);
    followSize();
    if (!isSame) await open(pages);
    const wanted = view && formatRectangle(view);
    if (pages.length > 0 && (!isSame || wanted !== viewInUrl)) moveTo(view);
    viewInUrl = wanted;
    isInStep = !signal?.aborted && pages.some(({ image }) => image);
  };
  opening = opening.then(show, show);
  return opening;
}

/** Draws the pages on show again, asking once more for the tiles that failed. */
export function reloadTiles() {
  const reload = async () => {
    const [bounds, wasInStep, groups] = [viewport.getBounds(), isInStep, [...overlays]];
    isInStep = false;
    await open(layout.map(({ page }) => page));
    viewport.fitBounds(bounds, true);
    for (const [group, items] of groups) drawOverlays(group, items);
    isInStep = wasInStep;
  };
  opening = opening.then(reload, reload);
}

async function open(pages) {
  let x = 0;
  layout = pages.map((page) => {
    const placed = { page, x, width: page.size.width / page.size.height };
    x += placed.width + GUTTER;
    return placed;
  });
  overlays.clear();
  if (pages.length === 0) return void viewer.close();
  await new Promise((resolve) => {
    viewer.addOnceHandler('open', resolve);
    viewer.open(layout.map(({ page, x, width }) => ({ x, y: 0, width, ...tilesOf(page) })));
  });
  for (const [index, { page, x, width }] of layout.entries()) {
    if (index > 0) viewer.addOverlay(element('div', { className: 'gutter' }), new Rect(x - GUTTER, 0, GUTTER, 1));
    if (!page.image) viewer.addOverlay(placeholderOf(page.problem), new Rect(x, 0, width, 1));
  }
}

/** A page without an image keeps its place by a tile source that is invisible, and so is never asked for a tile. */
function tilesOf({ image, size: { width, height } }) {
  if (image) return { tileSource: image.tiles };
  return { tileSource: { width, height, tileSize: Math.max(width, height), getTileUrl: () => '' }, opacity: 0 };
}

function placeholderOf({ title, sentence }) {
  const words = [element('strong', {}, title), sentence === `${title}.` ? '' : (sentence ?? '')];
  return element('div', { className: 'placeholder' }, element('p', { role: 'alert' }, ...words));
}

/** Moves to a view. If that would show no image, as on a page that is now refused or smaller, it shows the whole. */
function moveTo(view) {
  const bounds = view && toViewport(view);
  const showsImage = ({ page, x, width }) => page.image && bounds.intersection(new Rect(x, 0, width, 1));
  if (bounds && layout.some(showsImage)) viewport.fitBounds(bounds, true);
  else viewport.goHome(true);
}

viewer.addHandler('animation-finish', () => {
  if (!isInStep) return;
  const view = isZoomedIn() ? currentView() : undefined;
  viewInUrl = view && formatRectangle(view);
  amendState({ view });
});

/** Replaces one group of the elements that are drawn over the pages. Each item has an `element`, a `box` and a `page`. */
export function setOverlays(group, items) {
  const placed = items.map(({ element, box, page }) => ({ element, location: toViewport(box, page) }));
  drawOverlays(
    group,
    placed.filter(({ location }) => location),
  );
}

function drawOverlays(group, items) {
  for (const item of overlays.get(group) ?? []) viewer.removeOverlay(item.element);
  overlays.set(group, items);
  for (const item of items) viewer.addOverlay(item.element, item.location);
}

/** Moves to a box of text if it is out of sight, and zooms in if it is too small to read. */
export function bringIntoView(box, page) {
  const bounds = toViewport(box, page);
  if (!bounds) return;
  const heightOnScreen = bounds.height * viewport.getZoom() * viewport.getContainerSize().x;
  if (heightOnScreen < LEGIBLE_HEIGHT) viewport.zoomBy((2 * LEGIBLE_HEIGHT) / Math.max(heightOnScreen, 1), null, true);
  else if (viewport.getBounds().containsPoint(bounds.getCenter())) return;
  viewport.panTo(bounds.getCenter(), true);
  viewport.applyConstraints();
}

export function zoomBy(factor) {
  viewport.zoomBy(factor);
  viewport.applyConstraints();
}

/** A box of a page, by default the leftmost, in OpenSeadragon's units. A page that has left the stage has none. */
function toViewport(box, page) {
  const placed = page ? layout.find((one) => one.page.key === page.key) : layout[0];
  if (!placed) return undefined;
  const { x, y, width, height } = scaleRectangle(box, 1 / placed.page.size.height);
  return new Rect(placed.x + x, y, width, height);
}

/** The point of the leftmost page that lies under a point of the stage's element. */
export const pointAt = (position) => viewport.pointFromPixel(position, true).times(layout[0].page.size.height);

/** What is in sight, measured from the leftmost page. It may reach past that page's edges. */
export const currentView = () => scaleRectangle(viewport.getBounds(), layout[0].page.size.height);

export const isZoomedIn = () => viewport.getZoom() / viewport.getHomeZoom() > 1.01;
