// Turning pages: by the buttons, the page number, a link and a swipe.
import { $, on } from '../dom.js';
import { go, readState, urlOf } from '../state.js';
import { isZoomedIn, viewer } from './stage.js';
import { showStrip } from './strip.js';

/** A finger that moves this many pixels sideways turns the page. */
const SWIPE = 60;

let book;
let touchedAt;

export const hasPages = () => book?.pages.length > 1;

/** Shows the controls for turning pages. An image that is in no book has none. */
export function showPaging(opened) {
  book = opened;
  const state = readState();
  const open = book?.openAt(state);
  showStrip(hasPages() ? book : undefined, open);
  $('pager').hidden = !hasPages();
  if (!hasPages()) return;
  const count = book.pages.length;
  $('pager').dir = book.isRightToLeft ? 'rtl' : 'ltr';
  $('page-number').hidden = !book.isWhole;
  Object.assign($('page'), { value: book.indexOf(state) + 1, max: count });
  $('page-count').textContent = `/ ${count}`;
  $('previous').ariaDisabled = open[0] === 0;
  $('next').ariaDisabled = open.at(-1) === count - 1;
  $('spread').ariaPressed = state.spread;
}

/**
 * Turning adds nothing to the history, so that Back leads out of the book. It puts the book's name in the URL, so that
 * a reload opens the same book, though a page can belong to more than one.
 */
function change(changes) {
  go(urlOf({ ...readState(), book: book.name, view: undefined, region: undefined, ...changes }), { replace: true });
}

/** `hit` is the number of the search hit that the reader has chosen on that page. */
export function turnTo(index, hit) {
  if (book?.pages[index] && (hit || index !== book.indexOf(readState()))) change({ ...book.stateAt(index), hit });
}

/** Turns from the page in the URL, not the one on show, so that no key is lost if pages load slowly. */
export function turnBy(step) {
  const open = book.openAt(readState());
  turnTo(step > 0 ? open.at(-1) + 1 : open[0] - 1);
}

export const turnRightwards = (step) => turnBy(book.isRightToLeft ? -step : step);

export const turnToFirst = () => book.isWhole && turnTo(0);

export const turnToLast = () => book.isWhole && turnTo(book.pages.length - 1);

on('previous', 'click', () => turnBy(-1));
on('next', 'click', () => turnBy(1));
on('spread', 'click', () => change({ spread: !readState().spread }));
on('page', 'change', ({ target }) => {
  target.value = Math.min(Math.max(Math.round(target.valueAsNumber) || 1, 1), book.pages.length);
  turnTo(target.value - 1);
});

viewer.addHandler('canvas-press', ({ position, pointerType }) => {
  touchedAt = pointerType === 'touch' && hasPages() && !isZoomedIn() && !readState().region ? position : undefined;
});
viewer.addHandler('canvas-drag-end', ({ position }) => {
  const { x, y } = touchedAt && !isZoomedIn() ? position.minus(touchedAt) : { x: 0, y: 0 };
  if (Math.abs(x) > Math.max(SWIPE, 2 * Math.abs(y))) turnRightwards(-Math.sign(x));
});
