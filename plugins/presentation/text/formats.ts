// Reads ALTO, hOCR, PAGE XML and plain text.
import type { Region } from '../../../src/plugin.js';
import { type Attributes, findAll, readMarkup, readTree, select, type XmlElement } from '../files/xml.js';
import { boxAround, boxBetween, PageBuilder, type TextPage } from './words.js';

/** How a manifest describes a file of each format. mirador-textoverlay goes by the profile. */
export const TEXT_FORMATS = {
  alto: { label: 'ALTO', format: 'application/xml', profile: 'http://www.loc.gov/standards/alto/' },
  hocr: { label: 'hOCR', format: 'text/vnd.hocr+html', profile: 'http://kba.github.io/hocr-spec/1.2/' },
  page: {
    label: 'PAGE XML',
    format: 'application/xml',
    profile: 'http://schema.primaresearch.org/PAGE/gts/pagecontent/',
  },
  plain: { label: 'Plain text', format: 'text/plain' },
} as const;

export type TextFormat = keyof typeof TEXT_FORMATS;

/** The format of a file, by its name and its first characters. Other XML, such as technical metadata, has none. */
export function formatOf(name: string, head: string): TextFormat | 'mets' | undefined {
  if (/\.txt$/i.test(name)) return 'plain';
  const markup = head.replace(/<!--[\s\S]*?(-->|$)/g, '');
  const root = /<(?:[\w.-]+:)?([A-Za-z][\w.-]*)[\s/>]/.exec(markup)?.[1]?.toLowerCase();
  if (root === 'alto' || root === 'mets') return root;
  if (root === 'pcgts') return 'page';
  if (/\.hocr$/i.test(name) || /ocr_page|ocr-capabilities|ocr-system/.test(head)) return 'hocr';
  // A file that is named as XML but has no root element is read as ALTO, so that its damage is reported.
  return root === undefined && /\.(xml|alto)$/i.test(name) ? 'alto' : undefined;
}

export function parseText(text: string, format: TextFormat): TextPage[] {
  const pages = { alto: parseAlto, hocr: parseHocr, page: parsePageXml, plain: parsePlain }[format](text);
  if (pages.length === 0) throw new Error('it holds no page of OCR');
  return pages;
}

const sideOf = (value: string | number | undefined) => (Number(value) > 0 && Number(value) < 1e9 ? Number(value) : 0);

function parsePlain(text: string): TextPage[] {
  if (text.includes('\0')) throw new Error('it has a zero byte, as in UTF-16 without a byte-order mark');
  // Tesseract and pdftotext end each page with a form feed.
  const pages = text.replace(/\f[^\S\f]*$/, '').split('\f', 100_000);
  return pages.map((content) => {
    const page = new PageBuilder();
    for (const [line] of content.matchAll(/[^\r\n]+/g)) {
      page.add(line);
      page.endLine();
    }
    return page.finish({ width: 0, height: 0 });
  });
}

const ALTO_UNITS_PER_INCH: Readonly<Record<string, number>> = { mm10: 254, inch1200: 1200 };

function altoBox({ HPOS, VPOS, WIDTH, HEIGHT }: Attributes): Region | undefined {
  const [x, y] = [Number(HPOS), Number(VPOS)];
  return boxBetween(x, y, x + Number(WIDTH), y + Number(HEIGHT));
}

function parseAlto(text: string): TextPage[] {
  const pages: TextPage[] = [];
  let [page, size, unit, isInUnit] = [new PageBuilder(), {} as Attributes, '', false];
  let lineBox: Region | undefined;
  readMarkup(text, {
    open(name, attributes) {
      isInUnit = name === 'MeasurementUnit';
      if (name === 'Page') [page, size] = [new PageBuilder(), attributes];
      else if (name === 'TextLine') lineBox = altoBox(attributes);
      else if (name === 'String') page.add(attributes.CONTENT ?? '', altoBox(attributes) ?? lineBox);
      if (name === 'HYP' || attributes.SUBS_TYPE === 'HypPart1') page.hyphenate();
    },
    text(part) {
      if (isInUnit) unit += part.trim().toLowerCase();
    },
    close(name) {
      isInUnit = false;
      if (name === 'TextLine') page.endLine();
      if (name !== 'Page') return;
      const unitsPerInch = Object.hasOwn(ALTO_UNITS_PER_INCH, unit) ? ALTO_UNITS_PER_INCH[unit] : undefined;
      pages.push(page.finish({ width: sideOf(size.WIDTH), height: sideOf(size.HEIGHT), unitsPerInch }));
    },
  });
  return pages;
}

const HOCR_ROLES = [
  ['page', /\bocr_page\b/],
  ['line', /\bocrx?_(line|header|footer|caption|textfloat)\b/],
  ['word', /\bocrx?_word\b/],
] as const;

function hocrBox({ title = '' }: Attributes): Region | undefined {
  const [, ...edges] = /\bbbox\s+(-?[\d.]+)\s+(-?[\d.]+)\s+(-?[\d.]+)\s+(-?[\d.]+)/.exec(title) ?? [];
  return boxBetween(...(Array.from({ length: 4 }, (_, at) => Number(edges[at])) as [number, number, number, number]));
}

function parseHocr(text: string): TextPage[] {
  const pages: TextPage[] = [];
  const open: { role: string | undefined; box: Region | undefined }[] = [];
  let [page, content, hasWords] = [new PageBuilder(), '', false];
  const isIn = (sought: string) => open.some(({ role }) => role === sought);
  const handlers = {
    open(name: string, attributes: Attributes) {
      // hOCR puts a word's alternative readings in `del` elements, which are skipped.
      const role = name === 'del' ? name : HOCR_ROLES.find(([, pattern]) => pattern.test(attributes.class ?? ''))?.[0];
      open.push({ role, box: role && hocrBox(attributes) });
      if (role === 'page') page = new PageBuilder();
      if (role === 'line') hasWords = false;
      if (role && role !== 'del') content = '';
    },
    text(part: string) {
      // White space between the elements of a word's letters is only the file's layout.
      if (!isIn('del') && (part.trim() || !isIn('word'))) content += part;
    },
    close(name: string) {
      const { role, box } = open.pop()!;
      if (role === 'word') hasWords = true;
      if (role === 'word' || (role === 'line' && !hasWords)) {
        page.add(content, box ?? open.findLast((one) => one.role === 'line')?.box);
        content = '';
      }
      if (role === 'line' || name === 'p' || name === 'div') page.endLine();
      if (role !== 'page') return;
      pages.push(page.finish({ width: sideOf(box && box.x + box.width), height: sideOf(box && box.y + box.height) }));
    },
  };
  readMarkup(text, handlers, true);
  return pages;
}

/** The box around an outline, which schemas before 2013 give as `Point` elements. */
function pageXmlBox(element: XmlElement): Region | undefined {
  const [coords] = select(element, 'Coords');
  const listed = select(coords, 'Point').map(({ attributes: { x, y } }) => `${x},${y}`);
  const corners = (coords?.attributes.points?.trim().split(/\s+/) ?? listed).map((point) => {
    const [x = Number.NaN, y = Number.NaN] = point.split(',').map(Number);
    return { box: { x, y, width: 0, height: 0 } };
  });
  return boxAround(corners);
}

const byIndex = (a: XmlElement, b: XmlElement) => Number(a.attributes.index ?? 0) - Number(b.attributes.index ?? 0);
const readingOf = (element: XmlElement) =>
  select(select(element, 'TextEquiv').sort(byIndex)[0], 'Unicode')[0]?.text ?? '';
const regionsInOrder = ({ attributes, children }: XmlElement): (string | undefined)[] => [
  attributes.regionRef,
  ...children.toSorted(byIndex).flatMap(regionsInOrder),
];

function parsePageXml(text: string): TextPage[] {
  return select(readTree(text, ['Glyph']), 'Page').map((element) => {
    const page = new PageBuilder();
    const addLine = (content: string, box: Region | undefined) => {
      page.add(content, box);
      page.endLine();
    };
    const order = select(element, 'ReadingOrder').flatMap(regionsInOrder).filter(Boolean);
    const places = new Map(order.map((id, place) => [id, place]));
    const placeOf = ({ attributes }: XmlElement) => places.get(attributes.id) ?? order.length;
    const regions = findAll(element, 'TextRegion', 'TableCell');
    for (const region of regions.sort((a, b) => placeOf(a) - placeOf(b))) {
      const lines = select(region, 'TextLine');
      for (const line of lines) {
        const words = select(line, 'Word').filter((word) => readingOf(word).trim());
        for (const word of words) page.add(readingOf(word), pageXmlBox(word) ?? pageXmlBox(line));
        addLine(words.length > 0 ? '' : readingOf(line), pageXmlBox(line));
      }
      if (select(region, 'TextRegion').length > 0 || lines.some((line) => readingOf(line) || select(line, 'Word')[0]))
        continue;
      for (const content of readingOf(region).split('\n')) addLine(content, pageXmlBox(region));
    }
    const { imageWidth, imageHeight } = element.attributes;
    return page.finish({ width: sideOf(imageWidth), height: sideOf(imageHeight) });
  });
}
