// Reading the parts of IIIF manifests, collections and annotations.
import { nameIn, nameOf, settings, splitName } from './names.js';
import { fetchJson, pathOf } from './request.js';

/** The text of a language map, in the visitor's language if the map has it. */
export function textOf(map = {}) {
  const languages = navigator.languages.flatMap((tag) => [tag, tag.split('-')[0]]);
  const values = map[languages.find((tag) => map[tag])] ?? map.none ?? Object.values(map)[0] ?? [];
  const plain = (value) =>
    /^<.*>$/s.test(value) ? new DOMParser().parseFromString(value, 'text/html').body.textContent : value;
  return values.map(plain).join('\n');
}

/** Makes a list of a property that may hold one value, a list or nothing. */
export const listOf = (value) => [value ?? []].flat();

export const servicesOf = (holder, type) => listOf(holder?.service).filter((service) => service.type === type);

export const thumbnailOf = ({ thumbnail }) => thumbnail?.[0] && pathOf(thumbnail[0].id);

/** The `rendering` or `homepage` links of a resource. Those that lead to the resource's own server lose their origin. */
export function linksOf(resource, property) {
  const links = listOf(resource?.[property]).filter(({ id }) => /^https?:/i.test(id));
  return links.map(({ id, label }) => {
    const isLocal = id.startsWith(`${new URL(resource.id).origin}/`);
    return { href: isLocal ? pathOf(id) : id, label: textOf(label) || id, isLocal };
  });
}

/** A canvas as a page of a book. Its `id` and `page` are those by which the viewer's URL names it. */
export function pageOfCanvas(canvas) {
  const { identifier, page } = splitName(nameIn(canvas.id, settings.presentation));
  const hasImage = Boolean(canvas.items?.[0]?.items?.[0]?.body?.service);
  return {
    id: nameOf(identifier),
    page,
    label: textOf(canvas.label),
    thumbnail: hasImage ? thumbnailOf(canvas) : undefined,
    whyUnreadable: hasImage ? undefined : textOf(canvas.summary),
    canvas,
  };
}

/** Puts "Page" before a label that is a bare number, for places where the label stands alone. */
export const pageName = (label) => (/^(\d+|[ivxlc]+)$/i.test(label) ? `Page ${label}` : label);

/** The canvas that an annotation is on, and its `box` in that canvas's pixels if it has one. */
export function targetOf({ target }) {
  const [canvasId, fragment] = (target.id ?? target).split('#xywh=');
  const [x, y, width, height] = fragment?.split(',').map(Number) ?? [];
  return { canvasId, box: fragment && { x, y, width, height } };
}

/** The server puts word joiners into text that other viewers would take for HTML. They must not be copied with it. */
export const withoutJoiners = (text = '') => text.replaceAll('\u2060', '');

/** The lines of a canvas's text, in reading order. */
export async function fetchLines({ annotations }) {
  const pages = await Promise.all(listOf(annotations).map((one) => (one.items ? one : fetchJson(pathOf(one.id)))));
  const bodies = pages.flatMap(({ items }) => items).flatMap(({ body }) => listOf(body));
  return bodies.filter(({ type }) => type === 'TextualBody').map(({ value }) => withoutJoiners(value));
}
