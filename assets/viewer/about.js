// The panel beside the image: what the manifest says of the book, its contents, and the image's own description.
import { textOf } from './books.js';
import { $, element, innerLink, say } from './dom.js';
import { urlOf } from './state.js';

export function showPanel(isShown) {
  $('info').hidden = !isShown;
  $('show-info').ariaPressed = isShown;
}

export function describeImage({ url, text }) {
  Object.assign($('info-link'), { href: url, textContent: url });
  $('info-text').textContent = text;
}

export function describeBook({ title, leaves, manifest = {} }) {
  const { summary, metadata = [], requiredStatement, rights, structures = [] } = manifest;
  $('info-title').textContent = title;
  say('info-summary', textOf(summary));
  const rows = [...metadata, requiredStatement ?? []].flat().map(({ label, value }) => [textOf(label), textOf(value)]);
  if (/^https?:/.test(rights)) rows.push(['Rights', element('a', { href: rights, rel: 'noreferrer' }, rights)]);
  $('info-facts').replaceChildren(
    ...rows.flatMap(([term, text]) => [element('dt', {}, term), element('dd', {}, text)]),
  );
  $('info-facts').hidden = rows.length === 0;

  const places = new Map(leaves.map(({ canvasId }, index) => [canvasId, index]));
  const entryOf = ({ label, items = [] }) => {
    const index = places.get(items.find(({ type }) => type === 'Canvas')?.id);
    const name = index === undefined ? element('span', {}) : innerLink(urlOf(leaves[index]), {});
    name.textContent = textOf(label);
    if (index !== undefined) name.dataset.leaf = index;
    const parts = items.filter(({ type }) => type === 'Range');
    return element('li', {}, name, parts.length > 0 ? element('ol', {}, ...parts.map(entryOf)) : '');
  };
  $('contents').hidden = structures.length === 0;
  $('contents').lastElementChild.replaceChildren(...structures.map(entryOf));
}
