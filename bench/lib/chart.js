import { figure } from './report.js';

const WIDTH = 760;
/** Names end just left of the plot, and the figure of the longest bar has room to its right. */
const PLOT = { left: 270, right: 710, top: 62 };
const ROW_HEIGHT = 24;
const BAR_HEIGHT = 14;
const AXIS_HEIGHT = 30;
/** Blue and orange stay apart for readers who confuse red with green. */
const COLORS = { ahead: '#1f6fb2', behind: '#d9730d', text: '#1f2328', grid: '#d0d7de' };

const escaped = (text) => text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
const label = (x, y, anchor, text, more = '') =>
  `<text x="${x}" y="${y}" text-anchor="${anchor}"${more}>${escaped(text)}</text>`;
const upright = (x, top, bottom, color, width = 1) =>
  `<path d="M${x} ${top}V${bottom}" stroke="${color}" stroke-width="${width}"/>`;

/** An SVG bar chart of `bars`, each `{ name, ratio, target }`, where a ratio of 1 is a draw with the peer. */
export function drawChart({ title, bars }) {
  const longest = Math.ceil(Math.max(1, ...bars.flatMap(({ ratio, target }) => [ratio, target])));
  const xOf = (ratio) => Math.round(PLOT.left + ((PLOT.right - PLOT.left) * ratio) / longest);
  const bottom = PLOT.top + bars.length * ROW_HEIGHT;
  const height = bottom + AXIS_HEIGHT;

  const step = Math.ceil(longest / 10);
  const ticks = new Set([1, ...Array.from({ length: 1 + Math.floor(longest / step) }, (_, index) => index * step)]);
  const axis = [...ticks].flatMap((tick) => [
    upright(xOf(tick), PLOT.top - 4, bottom, tick === 1 ? COLORS.text : COLORS.grid),
    label(xOf(tick), bottom + 18, 'middle', `${tick}×`),
  ]);
  const rows = bars.flatMap(({ name, ratio, target }, index) => {
    const top = PLOT.top + index * ROW_HEIGHT;
    const color = ratio >= 1 ? COLORS.ahead : COLORS.behind;
    return [
      label(PLOT.left - 10, top + 12, 'end', name),
      `<rect x="${PLOT.left}" y="${top}" width="${xOf(ratio) - PLOT.left}" height="${BAR_HEIGHT}" fill="${color}"/>`,
      upright(xOf(target), top - 3, top + BAR_HEIGHT + 3, COLORS.text, 3),
      label(xOf(Math.max(ratio, target)) + 7, top + 12, 'start', `${figure(ratio)}×`),
    ];
  });
  const summary = bars.map(({ name, ratio }) => `${name}: ${figure(ratio)}`).join('; ');
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="sans-serif" font-size="13" fill="${COLORS.text}">`,
    `<title>${escaped(title)}</title>`,
    `<desc>${escaped(summary)}</desc>`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    label(16, 24, 'start', title, ' font-size="15" font-weight="bold"'),
    label(16, 44, 'start', 'The line at 1× is a draw. A black mark is the target, and an orange bar is a loss.'),
    ...axis,
    ...rows,
    '</svg>\n',
  ].join('\n');
}
