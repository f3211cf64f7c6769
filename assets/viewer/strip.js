// The strip of a book's pages.
import { $, element, innerLink, whenNear } from './dom.js';
import { preview } from './images.js';
import { urlOf } from './state.js';
import { fillFrame } from './thumbnail.js';

const strip = $('strip');
const list = strip.firstElementChild;
const whenVisible = whenNear(strip);

let shownBook;

function pageLink({ id, page, label, thumbnail }, index) {
  const frame = element('div', { className: 'frame' });
  const link = innerLink(urlOf({ id, page }), { title: label, tabIndex: -1 }, frame, element('span', {}, label));
  link.dataset.leaf = index;
  whenVisible(link, async () => {
    try {
      await fillFrame(frame, thumbnail ?? (await preview(id, page)).thumbnail);
    } catch ({ sentence }) {
      link.title = sentence ?? label;
    }
  });
  return element('li', {}, link);
}

/** `open` holds the places of the pages on show. */
export function showStrip(book, open) {
  strip.hidden = !book || book.leaves.length < 2;
  if (strip.hidden) return;
  const hadFocus = strip.contains(document.activeElement);
  if (book !== shownBook) {
    shownBook = book;
    strip.dir = book.isRightToLeft ? 'rtl' : 'ltr';
    list.replaceChildren();
    for (const [index, leaf] of book.leaves.entries()) list.append(pageLink(leaf, index));
  }
  // Only the open pages are stops for the Tab key, since a book may have thousands. Arrow keys reach the rest.
  for (const link of list.querySelectorAll('[aria-current]')) Object.assign(link, { ariaCurrent: null, tabIndex: -1 });
  const links = open.map((index) => list.children[index].firstChild);
  for (const link of links) Object.assign(link, { ariaCurrent: 'page', tabIndex: 0 });
  links[0]?.scrollIntoView({ inline: 'center', block: 'nearest' });
  if (hadFocus) links[0]?.focus({ preventScroll: true });
}
