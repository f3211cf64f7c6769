import { areaOf, describeSize, type Metadata, type PageInfo, type Size } from '../../image/index.js';
import { ROUTES } from '../../render/routes.js';
import { counted, describeBytes, printable, table } from '../text.js';
import type { Trial } from './trial.js';

/** What `--json` gives of one image. The size is upright. */
export interface Findings extends Size {
  readonly format: string;
  readonly bytes: number;
  readonly pageCount: number;
  readonly animated: boolean;
  readonly page: number;
  readonly stored: PageInfo;
  readonly metadata: Metadata;
  readonly advertisedTile: Size;
  /** The route of the first tile, or null if no tile could be made. */
  readonly route: string | null;
  /** The route of the request that `--request` named. */
  readonly request: (Trial & { readonly asked: string }) | undefined;
  /** How many samples each pixel has, alpha included. */
  readonly bands: number;
  /** Whether the server would build a working pyramid of the image and serve from that. */
  readonly workingPyramid: boolean;
  readonly advice: string;
}

type Row = readonly [string, string];

const COLOR_SPACES = { rgb: 'RGB', gray: 'grey', cmyk: 'CMYK', lab: 'Lab' };
const MAX_VALUE_LENGTH = 200;

export function showFindings(name: string, formatName: string, findings: Findings, everyField: boolean): string {
  const { stored, route, pageCount, metadata } = findings;
  const { profile, tileSize, compression, density, orientation } = stored;
  const listed = (...parts: (string | false | undefined)[]) => parts.filter(Boolean).join(', ');
  const megapixels = areaOf(findings) >= 1e5 && `${(areaOf(findings) / 1e6).toFixed(1)} megapixels`;
  const dpi = density ? `${Math.round(density)} dpi` : undefined;
  const pages = findings.animated ? `an animation of ${counted(pageCount, 'frame')}` : String(pageCount);
  const levels = stored.levels.map(({ size }) => describeSize(size));
  const way = route ? describeRoute(route) : 'unknown: no tile could be made';
  const rows: Row[] = [
    ['Format', listed(formatName, compression && `compression ${compression}`, describeBytes(findings.bytes))],
    ['Pages', pageCount > 1 ? `${pages} (this is number ${findings.page})` : pages],
    [
      'Size',
      listed(describeSize(findings), megapixels, dpi, orientation > 1 && `stored in orientation ${orientation}`),
    ],
    ['Levels', `${levels.length}: ${levels.join(', ')}`],
    [
      'Tiles',
      `${tileSize ? describeSize(tileSize) : 'none'} stored, ${describeSize(findings.advertisedTile)} advertised`,
    ],
    ['Colour', listed(COLOR_SPACES[stored.colorSpace], stored.alpha && 'alpha', counted(stored.bitsPerSample, 'bit'))],
    ['Bands', `${findings.bands} of ${counted(stored.bitsPerSample, 'bit')}`],
    ['Profile', profile ? listed(profile.description, describeBytes(profile.bytes)) : 'none'],
    ...metadataRows(metadata, everyField),
    ['Route', findings.workingPyramid ? `${way}; stored-tile once its working pyramid is built` : way],
    ['Faster', findings.advice],
    ...requestRows(findings.request),
  ];
  return `${printable(name)}\n${table(rows, '  ')}\n`;
}

function describeRoute(route: string): string {
  return `${route}: ${ROUTES.find(({ name }) => name === route)?.summary}`;
}

function requestRows(request: Findings['request']): Row[] {
  if (!request) return [];
  const reasons = request.passedOver.map(({ route, reason }): Row => ['', `not ${route}, because ${reason}`]);
  return [['Request', request.asked], ['', describeRoute(request.route)], ...reasons];
}

function metadataRows(
  { exif = {}, iptc = {}, xmpElements: xmp = {}, native = {} }: Metadata,
  everyField: boolean,
): Row[] {
  const groups = Object.entries({ EXIF: exif, IPTC: iptc, XMP: xmp, other: native })
    .map(([group, fields]) => ({ group, fields: Object.entries(fields) }))
    .filter(({ fields }) => fields.length > 0);
  const located = groups.some(({ fields }) => fields.some(([name]) => /^(exif:)?GPSL(at|ong)itude$/.test(name)));
  const sizes = groups.map(({ group, fields }) => `${group} (${counted(fields.length, 'field')})`);
  const chosen = Object.entries({
    Title: xmp['dc:title'] || iptc['Object Name'] || native.Title,
    Creator: xmp['dc:creator'] || iptc['By-line'] || exif.Artist,
    Rights: xmp['dc:rights'] || iptc['Copyright Notice'] || exif.Copyright,
    Captured: exif.DateTimeOriginal,
  });
  const all = groups.flatMap(({ group, fields }) =>
    fields.map(([name, value]): Row => ['', `${group} ${name}: ${showValue(value)}`]),
  );
  return [
    ['Metadata', (sizes.join(', ') || 'none') + (located ? '; holds a GPS position' : '')],
    ...(everyField ? all : chosen.flatMap(([name, value]): Row[] => (value ? [[name, showValue(value)]] : []))),
  ];
}

function showValue(value: unknown): string {
  const parts = [value].flat().map((part) => (typeof part === 'object' ? JSON.stringify(part) : String(part)));
  const text = parts.join('; ').replace(/\s+/g, ' ');
  return text.length > MAX_VALUE_LENGTH ? `${text.slice(0, MAX_VALUE_LENGTH)}…` : text;
}
