// The thumbnails of the source folder.
import { describe, factsOf, nameOf, request, settings } from './images.js';
import { urlOf } from './state.js';

const list = document.getElementById('thumbnails');
const more = document.getElementById('more');

const names = [];
/** Where the next page starts. Undefined after the last. */
let cursor = settings.listing && settings.endpoints.length > 0 ? {} : undefined;
let loading;

const nearby = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (!isIntersecting) continue;
      nearby.unobserve(target);
      illustrate(target);
    }
  },
  { root: document.getElementById('gallery'), rootMargin: '400px' },
);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function addThumbnail(identifier) {
  const name = nameOf(identifier);
  const link = element(
    'a',
    { href: urlOf({ id: name }), title: identifier },
    element('div', { className: 'frame' }),
    element('strong', {}, identifier),
    element('small'),
  );
  link.dataset.id = name;
  names.push(name);
  list.append(element('li', {}, link));
  nearby.observe(link);
}

async function illustrate(link) {
  const [frame, , caption] = link.children;
  try {
    const image = await describe(settings.endpoints[0], link.dataset.id);
    caption.textContent = factsOf(image);
    const picture = element('img', { src: image.thumbnail, alt: '' });
    await new Promise((onload, onerror) => Object.assign(picture, { onload, onerror }));
    frame.append(picture);
  } catch {
    frame.textContent = 'No preview';
  }
}

/** Goes on past pages whose images were all refused. */
async function fetchPage() {
  for (const before = names.length; cursor && names.length === before; ) {
    const page = await (await request(`${settings.listing}?${new URLSearchParams(cursor)}`)).json();
    for (const identifier of page.identifiers) addThumbnail(identifier);
    cursor = page.next;
  }
  more.hidden = !cursor;
}

function loadPage() {
  loading ??= fetchPage().finally(() => {
    loading = undefined;
  });
  return loading;
}

/** Resolves to the names listed so far, and whether they are all. */
export async function openGallery() {
  if (names.length === 0) await loadPage();
  return { names, complete: !cursor };
}

export async function showMore() {
  const first = names.length;
  await loadPage();
  list.children[first]?.firstChild.focus();
}
