// Choosing a region, by dragging or by its numbers, and copying its IIIF URL.
import { $, copyLink } from './dom.js';
import { currentView, pointAt, toViewport, viewer } from './stage.js';
import { amendState, formatRectangle } from './state.js';

const [form, toggle, url, link] = ['region', 'select', 'region-url', 'region-link'].map($);
const fields = [...form.querySelectorAll('[name]')];
const outline = Object.assign(document.createElement('div'), { id: 'outline' });

let image;
let region;
let anchor;

const within = (value, low, high) => Math.min(Math.max(Math.round(value), low), high);

/** At least one pixel, and inside the image. */
function clip({ x, y, width, height }) {
  const [left, top] = [within(x, 0, image.width - 1), within(y, 0, image.height - 1)];
  const [right, bottom] = [within(x + width, left + 1, image.width), within(y + height, top + 1, image.height)];
  return { x: left, y: top, width: right - left, height: bottom - top };
}

function show(wanted) {
  region = wanted && image?.regionUrl ? clip(wanted) : undefined;
  form.hidden = !region;
  toggle.setAttribute('aria-pressed', Boolean(region));
  viewer.canvas.classList.toggle('selecting', Boolean(region));
  viewer.clearOverlays();
  if (!region) return;
  viewer.addOverlay(outline, toViewport(region));
  for (const field of fields) field.value = region[field.name];
  url.value = image.regionUrl(formatRectangle(region));
  link.href = url.value;
}

export function choose(wanted) {
  show(wanted);
  amendState({ region });
}

/** For each image that is opened. A spread, or an image that has no IIIF endpoint, has no regions. */
export function resetRegion(opened, wanted) {
  image = opened;
  toggle.hidden = !image?.regionUrl;
  show(wanted);
}

toggle.addEventListener('click', () => {
  const { x, y, width, height } = clip(currentView());
  choose(region ? undefined : { x: x + width / 4, y: y + height / 4, width: width / 2, height: height / 2 });
});

viewer.addHandler('canvas-press', ({ position }) => {
  anchor = region && pointAt(position);
});
viewer.addHandler('canvas-drag', (event) => {
  if (!anchor) return;
  event.preventDefaultAction = true;
  const { x, y } = pointAt(event.position);
  const size = { width: Math.abs(x - anchor.x), height: Math.abs(y - anchor.y) };
  show({ x: Math.min(x, anchor.x), y: Math.min(y, anchor.y), ...size });
});
viewer.addHandler('canvas-drag-end', (event) => {
  if (!anchor) return;
  event.preventDefaultAction = true;
  amendState({ region });
});

form.addEventListener('change', () => {
  choose(Object.fromEntries(fields.map(({ name, value }) => [name, Number(value)])));
});

form.addEventListener('submit', (event) => {
  event.preventDefault();
  copyLink(url.value);
});
