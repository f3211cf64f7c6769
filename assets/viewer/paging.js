// Turning pages: by the buttons, the strip, the contents, the keyboard and a swipe.
import { $, on } from './dom.js';
import { isZoomed, viewer } from './stage.js';
import { go, readState, urlOf } from './state.js';
import { showStrip } from './strip.js';

/** A finger that moves this many pixels sideways turns the page. */
const SWIPE = 60;

let book;
let touchedAt;

/** The places in a book of the pages that a state shows. */
export function placesOf(opened, state) {
  const index = opened?.indexOf(state);
  if (index === undefined) return [];
  return state.spread ? opened.spreadAt(index) : [index];
}

/** With no book, there is nothing to turn. */
export function showPaging(opened, state) {
  book = opened;
  const places = placesOf(book, state);
  const count = places.length > 0 ? book.leaves.length : 0;
  showStrip(count > 0 ? book : undefined, places);
  $('pager').hidden = count < 2;
  if (count < 2) return;
  $('pager').dir = book.isRightToLeft ? 'rtl' : 'ltr';
  $('page-number').hidden = !book.isWhole;
  Object.assign($('page'), { value: book.indexOf(state) + 1, max: count });
  $('page-count').textContent = `/ ${count}`;
  $('previous').ariaDisabled = places[0] === 0;
  $('next').ariaDisabled = places.at(-1) === count - 1;
  $('spread').ariaPressed = state.spread;
}

/** Turning adds nothing to the history, so that Back leads out of the book. */
function change(changes) {
  go(urlOf({ ...readState(), view: undefined, region: undefined, ...changes }), { replace: true });
}

export function turnTo(index) {
  const leaf = book?.leaves[index];
  if (leaf && index !== book.indexOf(readState())) change({ id: leaf.id, page: leaf.page });
}

/** It counts from the URL, so keys that are pressed faster than pages load all count. */
function turnBy(step) {
  const places = placesOf(book, readState());
  turnTo(step > 0 ? places.at(-1) + 1 : places[0] - 1);
}

const turnRightwards = (step) => turnBy(book?.isRightToLeft ? -step : step);

const KEYS = {
  PageUp: () => turnBy(-1),
  PageDown: () => turnBy(1),
  ArrowLeft: () => turnRightwards(-1),
  ArrowRight: () => turnRightwards(1),
  Home: () => book.isWhole && turnTo(0),
  End: () => book.isWhole && turnTo(book.leaves.length - 1),
};

on('previous', 'click', () => turnBy(-1));
on('next', 'click', () => turnBy(1));
on('spread', 'click', () => change({ spread: !readState().spread }));
on('page', 'change', ({ target }) => {
  target.value = Math.min(Math.max(Math.round(target.valueAsNumber) || 1, 1), book.leaves.length);
  turnTo(target.value - 1);
});

// This listens before OpenSeadragon does, which would take the arrow keys to move the image.
addEventListener(
  'keydown',
  (event) => {
    const { key, target, altKey, ctrlKey, metaKey, shiftKey } = event;
    if (!KEYS[key] || !(book?.leaves.length > 1) || altKey || ctrlKey || metaKey || shiftKey) return;
    if (target.closest('#info, dialog') || (target.matches('input') && !key.startsWith('Page'))) return;
    if (key.startsWith('Arrow') && target.closest('#canvas') && isZoomed()) return;
    event.preventDefault();
    event.stopPropagation();
    KEYS[key]();
  },
  { capture: true },
);

viewer.addHandler('canvas-press', ({ position, pointerType }) => {
  touchedAt = pointerType === 'touch' && !isZoomed() && !readState().region ? position : undefined;
});
viewer.addHandler('canvas-drag-end', ({ position }) => {
  const { x, y } = touchedAt && !isZoomed() ? position.minus(touchedAt) : { x: 0, y: 0 };
  if (Math.abs(x) > Math.max(SWIPE, 2 * Math.abs(y))) turnRightwards(-Math.sign(x));
});
