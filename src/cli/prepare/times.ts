import { CasabaError, quote } from '../../support/errors.js';

/** Matches AM or PM. macOS puts a narrow space before it, and no zero before the hour. */
const HALF = String.raw`[\s_]?(?<half>[AaPp])[Mm](?![A-Za-z])`;
const TIME = String.raw`(?<H>\d\d?)[:._-](?<M>\d\d)[:._-](?<S>\d\d)(?:${HALF})?`;
/** Matches a fraction of a second and a time zone. A bare -hhmm is left out, as it is more often a frame number. */
const ZONE = String.raw`(?:\.?\d{1,9})?(?<z>Z(?![A-Za-z])|[+-]\d\d:\d\d(?!\d)|\+\d{4}(?!\d))?`;

/** The usual forms of a time in a file name, with the usual substitutes for colons, which some systems forbid. */
export const USUAL_PATTERNS: readonly RegExp[] = [
  new RegExp(String.raw`(?<!\d)(?<Y>\d{4})[-:](?<m>\d\d)[-:](?<d>\d\d)(?:[ _T]| at )${TIME}${ZONE}`, 'g'),
  new RegExp(String.raw`(?<!\d)(?<Y>\d{4})(?<m>\d\d)(?<d>\d\d)[ _T-](?<H>\d\d)(?<M>\d\d)(?<S>\d\d)${ZONE}`, 'g'),
];

const FIELDS = new Map([
  ...[...'ymdHMS'].map((letter) => [letter, String.raw`\d\d`] as const),
  ['Y', String.raw`\d{4}`],
  ['z', String.raw`Z|[+-]\d\d(?::?\d\d)?`],
]);
const LETTERS: Readonly<Record<string, string>> = { yyyy: '%Y', yy: '%y', dd: '%d', hh: '%H', ss: '%S' };

/** Parses a pattern of strftime fields such as %Y, or of letters such as yyyy. An mm after hh is the minute. */
export function parseTimePattern(text: string): RegExp {
  const refuse = (problem: string) => new CasabaError('BAD_REQUEST', `The time pattern ${quote(text)} ${problem}.`);
  const seen = new Set<string>();
  const source = (text.includes('%') ? text : fromLetters(text)).replace(
    /%(.?)|[\\^$.*+?()[\]{}|]/gs,
    (all, letter) => {
      if (letter === undefined) return `\\${all}`;
      if (letter === '%') return '%';
      if (!FIELDS.has(letter)) throw refuse(`has ${all}, but the fields are %Y %y %m %d %H %M %S and %z`);
      if (seen.has(letter)) throw refuse(`gives ${all} twice`);
      seen.add(letter);
      return `(?<${letter}>${FIELDS.get(letter)})`;
    },
  );
  if (!(seen.has('Y') || seen.has('y')) || !seen.has('m') || !seen.has('d'))
    throw refuse('needs a year, a month and a day');
  return new RegExp((source.startsWith('(') ? String.raw`(?<!\d)` : '') + source, 'g');
}

function fromLetters(text: string): string {
  let previous = '';
  // Only a word made wholly of fields counts, so "summer" holds no month.
  return text.replace(/[a-z]+/gi, (word) => {
    if (!/^(yy|mm|dd|hh|ss|t)+$/i.test(word)) return word;
    return word.replace(/yyyy|yy|mm|dd|hh|ss/gi, (field) => {
      previous = LETTERS[field.toLowerCase()] ?? (previous === '%H' ? '%M' : '%m');
      return previous;
    });
  });
}

/** Minutes east of UTC, from `+02:00`, `-0530`, `-5` or `Z`. Undefined if it is none of those. */
export function readOffset(text: string): number | undefined {
  if (/^(z|utc)$/i.test(text)) return 0;
  const [, sign, hours, minutes = '0'] = /^([+-]?)(\d\d?)(?::?([0-5]\d))?$/.exec(text) ?? [];
  const total = Number(hours) * 60 + Number(minutes);
  if (!(total <= 14 * 60)) return undefined;
  return sign === '-' ? 0 - total : total;
}

export function parseUtcOffset(text: string): number {
  const offset = readOffset(text);
  if (offset !== undefined) return offset;
  throw new CasabaError('BAD_REQUEST', `The UTC offset ${quote(text)} is not one from -14:00 to +14:00.`);
}

/** The first valid time in `text`, in epoch milliseconds. The zone is the text's, else `offset`, else local. */
export function findTime(text: string, patterns: readonly RegExp[], offset?: number): number | undefined {
  return patterns
    .flatMap((pattern) => [...text.matchAll(pattern)])
    .map(({ groups }) => timeOf(groups!, offset))
    .find((time) => time !== undefined);
}

function timeOf(found: Readonly<Record<string, string | undefined>>, offset: number | undefined): number | undefined {
  const { Y, y, m, d, H = 0, M = 0, S = 0, half, z } = found;
  const hour = half && Number(H) <= 12 ? (Number(H) % 12) + (/p/i.test(half) ? 12 : 0) : Number(H);
  // A year of two digits is read as POSIX does.
  const year = Y ? Number(Y) : Number(y) + (Number(y) < 69 ? 2000 : 1900);
  const fields = [year, Number(m) - 1, Number(d), hour, Number(M), Number(S)] as const;
  const utc = new Date(Date.UTC(...fields));
  const isReal = year >= 1800 && utc.getUTCMonth() === fields[1] && fields[3] < 24 && fields[4] < 60 && fields[5] < 60;
  if (!isReal) return undefined;
  const zone = (z === undefined ? undefined : readOffset(z)) ?? offset;
  return zone === undefined ? new Date(...fields).getTime() : utc.getTime() - zone * 60_000;
}
