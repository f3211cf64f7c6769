import { escapeMarkup, type Region } from '../../../src/plugin.js';
import type { PageText } from './page-text.js';
import { boxAround, type Line } from './words.js';

function position(box: Region | undefined): string {
  if (!box) return '';
  const [x, y, width, height] = [box.x, box.y, box.width, box.height].map(Math.round);
  return ` HPOS="${x}" VPOS="${y}" WIDTH="${width}" HEIGHT="${height}"`;
}

function lineOf(words: Line): string {
  const strings = words.map(({ text, box, continues }) => {
    const content = escapeMarkup(continues ? text.slice(0, -1) : text);
    return `<String CONTENT="${content}"${position(box)}/>${continues ? '<HYP CONTENT="-"/>' : ''}`;
  });
  return `<TextLine${position(boxAround(words))}>${strings.join('<SP/>')}</TextLine>`;
}

/** Writes ALTO 4, for pages that have no text file of their own. */
export function altoOf(pages: readonly PageText[]): string {
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    '<alto xmlns="http://www.loc.gov/standards/alto/ns-v4#">',
    '<Description><MeasurementUnit>pixel</MeasurementUnit></Description><Layout>',
    ...pages.flatMap(({ size: { width, height }, lines }, index) => [
      `<Page ID="page${index + 1}" PHYSICAL_IMG_NR="${index + 1}" WIDTH="${width}" HEIGHT="${height}">`,
      `<PrintSpace><TextBlock ID="text${index + 1}">`,
      ...lines.map(lineOf),
      '</TextBlock></PrintSpace></Page>',
    ]),
    '</Layout></alto>\n',
  ].join('\n');
}
