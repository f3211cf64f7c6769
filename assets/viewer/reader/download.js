// Saving a page or its chosen region, in a chosen size and format, and the links that download the whole book.
import { $, element, on, say } from '../dom.js';
import { regionIn } from '../iiif/images.js';
import { linksOf, pageName } from '../iiif/manifests.js';
import { request, settle } from '../iiif/request.js';
import { formatRectangle, readState, refresh } from '../state.js';

const FORMAT_NAMES = { jpg: 'JPEG', tif: 'TIFF', webp: 'WebP', jxl: 'JPEG XL', jp2: 'JPEG 2000' };
/** Smaller sizes than this are listed in info.json for thumbnails, and nobody wants them as files. */
const LEAST_SIDE = 300;
/** A fetched file stays in memory this long, so that the browser has started to save it before it is freed. */
const KEEP_MS = 60_000;

const dialog = $('download');
const { part, size, width, format } = dialog.firstElementChild.elements;

/** The pages on show that can be saved. */
let pages = [];
/** What the dialog offers: those pages, and the region if there is one. */
let parts = [];
/** Aborts the file that is being prepared. */
let pending;

const option = (value, text) => element('option', { value }, text);
const keysOf = (some) => some.map(({ key }) => key).join();

export function offerDownloads(book, shownPages) {
  const before = keysOf(pages);
  pages = shownPages.filter(({ image }) => image?.picturePath);
  showLinks('book-files', linksOf(book?.manifest, 'rendering'));
  $('show-download').hidden = pages.length === 0 && $('book-files').hidden;
  if (!dialog.open || before === keysOf(pages)) return;
  if (pages.length === 0) return dialog.close();
  offerParts();
  say('download-notice', 'The image or your access to it has changed, so nothing was saved. Check the size first.');
}

/** These files can be far larger than memory, so the browser fetches them itself. */
function showLinks(id, links) {
  const anchors = links.map(({ href, label, isLocal }) => {
    const how = isLocal ? { download: '' } : { target: '_blank', rel: 'noreferrer' };
    return element('a', { href, className: 'button', ...how }, label);
  });
  $(id).lastElementChild.replaceChildren(...anchors);
  $(id).hidden = links.length === 0;
}

function offerParts() {
  pending?.abort();
  say('download-notice', '');
  $('page-download').hidden = pages.length === 0;
  $('save').hidden = pages.length === 0;
  if (pages.length === 0) return;
  const { region } = readState();
  const hasRegion = region && !$('region').hidden;
  parts = hasRegion
    ? [{ ...pages[0], region: regionIn(pages[0].image, region), label: 'The chosen region' }, ...pages]
    : pages;
  part.replaceChildren(...parts.map(({ label }, index) => option(index, pageName(label))));
  part.value = Math.max(
    parts.findIndex(({ isCurrent }) => isCurrent),
    0,
  );
  part.parentElement.hidden = parts.length < 2;
  const { formats } = pages[0].image;
  const chosen = formats.includes(format.value) ? format.value : formats[0];
  format.replaceChildren(...formats.map((key) => option(key, FORMAT_NAMES[key] ?? key.toUpperCase())));
  format.value = chosen;
  offerSizes();
}

function offerSizes() {
  const { image, region, canvas } = parts[part.value];
  const whole = region ?? image;
  const listed = region ? [] : image.sizes.filter((one) => Math.max(one.width, one.height) >= LEAST_SIDE).reverse();
  // If info.json lists sizes but not the full one, a limit of the server stands between them.
  const isLimited = listed.length > 0 && listed[0].width < whole.width;
  const largest = `${image.scale < 1 ? 'Reduced' : 'Full'} size, ${whole.width} × ${whole.height}`;
  size.replaceChildren(
    option('', isLimited ? 'The largest allowed' : largest),
    // A size is asked for by its width alone, so a file that is replaced meanwhile cannot come out squashed.
    ...listed
      .filter((one) => one.width < whole.width)
      .map((one) => option(`${one.width},`, `${one.width} × ${one.height}`)),
    option('other', 'Another width'),
  );
  Object.assign(width, { max: whole.width, value: Math.min(whole.width, 1000) });
  askWidth();
  showLinks('page-files', linksOf(canvas, 'rendering'));
}

function askWidth() {
  width.disabled = size.value !== 'other';
  width.parentElement.hidden = width.disabled;
}

/** The picture is fetched and not linked to, so that a refusal shows here instead of being saved as a file. */
async function save(signal) {
  const { image, region, fileStem } = parts[part.value];
  const extension = format.value;
  const path = image.picturePath({
    region: region && formatRectangle(region),
    size: size.value === 'other' ? `${width.value},` : size.value || undefined,
    format: extension,
  });
  say('download-notice', 'Preparing the file…');
  const { value, problem } = await settle(request(path + image.query, 'blob', { signal }));
  // The server redirects to a reduced image, or refuses, if the session has ended. A refresh then aborts this download.
  if (!signal.aborted && (value?.reply.redirected || problem?.isRefusal)) await refresh();
  if (signal.aborted) return;
  if (problem) return say('download-notice', problem.status ? problem.sentence : 'The download broke off. Try again.');
  const href = URL.createObjectURL(value.body);
  element('a', { href, download: `${fileStem}${value.reply.redirected ? '-reduced' : ''}.${extension}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
  dialog.close();
}

on('show-download', 'click', () => {
  offerParts();
  dialog.showModal();
});

part.addEventListener('change', offerSizes);
size.addEventListener('change', askWidth);
on('cancel-download', 'click', () => dialog.close());
// The close event comes a moment late, by which time the dialog may be open again for another file.
dialog.addEventListener('close', () => dialog.open || pending?.abort());

dialog.addEventListener('submit', (event) => {
  event.preventDefault();
  pending?.abort();
  pending = new AbortController();
  save(pending.signal);
});
