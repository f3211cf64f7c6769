// Saving a page, or the chosen region of it, in a chosen size and format.
import { $, element, on, say } from './dom.js';
import { request } from './images.js';
import { formatRectangle, readState } from './state.js';

const FORMAT_NAMES = { jpg: 'JPEG', tif: 'TIFF', webp: 'WebP', jxl: 'JPEG XL', jp2: 'JPEG 2000' };
/** Smaller sizes than this are listed in info.json for thumbnails, and nobody wants them as files. */
const LEAST_SIDE = 300;
/** The browser has to have started to save a file before its bytes are let go. */
const KEEP_MS = 60_000;

const dialog = $('download');
const { part, size, width, format } = dialog.firstElementChild.elements;

/** The pages on show, each with its `image`, its `label` and the `stem` of a file name. */
let pages = [];
/** What can be saved: those pages, and the region if there is one. */
let parts = [];

const option = (value, text) => element('option', { value }, text);

export function offerDownloads(shown) {
  pages = shown.filter(({ image }) => image.pictureUrl);
  $('show-download').hidden = pages.length === 0;
}

function offerSizes() {
  const { image, region } = parts[part.value];
  const whole = region ?? image;
  const listed = region ? [] : image.sizes.filter((one) => Math.max(one.width, one.height) >= LEAST_SIDE).reverse();
  // If info.json lists sizes but not the full one, a limit of the server stands between them.
  const isLimited = listed.length > 0 && listed[0].width < whole.width;
  size.replaceChildren(
    option('', isLimited ? 'The largest allowed' : `Full size, ${whole.width} × ${whole.height}`),
    ...listed
      .filter((one) => one.width < whole.width)
      .map((one) => option(`${one.width},${one.height}`, `${one.width} × ${one.height}`)),
    option('other', 'Another width'),
  );
  Object.assign(width, { max: whole.width, value: Math.min(whole.width, 1000) });
  askWidth();
}

function askWidth() {
  width.disabled = size.value !== 'other';
  width.parentElement.hidden = width.disabled;
}

/** The picture is fetched and not linked to, so that a refusal shows here instead of being saved as a file. */
async function save() {
  const { image, region, stem } = parts[part.value];
  const url = image.pictureUrl({
    region: region && formatRectangle(region),
    size: size.value === 'other' ? `${width.value},` : size.value || undefined,
    format: format.value,
  });
  const href = URL.createObjectURL(await (await request(url)).blob());
  element('a', { href, download: `${stem}.${format.value}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
}

on('show-download', 'click', () => {
  const { region } = readState();
  parts = region && pages.length === 1 ? [{ ...pages[0], region, label: 'The chosen region' }, ...pages] : pages;
  part.replaceChildren(...parts.map(({ label }, index) => option(index, label)));
  part.parentElement.hidden = parts.length < 2;
  const { formats } = pages[0].image;
  const chosen = formats.includes(format.value) ? format.value : formats[0];
  format.replaceChildren(...formats.map((key) => option(key, FORMAT_NAMES[key] ?? key.toUpperCase())));
  format.value = chosen;
  offerSizes();
  say('download-notice', '');
  dialog.showModal();
});

part.addEventListener('change', offerSizes);
size.addEventListener('change', askWidth);
on('cancel-download', 'click', () => dialog.close());

dialog.addEventListener('submit', async (event) => {
  event.preventDefault();
  if (dialog.ariaBusy === 'true') return;
  dialog.ariaBusy = true;
  say('download-notice', 'Preparing the file…');
  await save().then(
    () => dialog.close(),
    (problem) => say('download-notice', problem.sentence ?? 'The download broke off. Try again.'),
  );
  dialog.ariaBusy = false;
});
