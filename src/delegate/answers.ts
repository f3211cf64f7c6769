// Checks what hooks return. Each reader gives the server's form of an answer, or throws Malformed.
import { modernClassName } from '../config/compat/versions.js';
import { parseColor } from '../config/parse-color.js';
import { checkMetaIdentifier, type MetaIdentifier, regionBetween, toStoredRegion } from '../image/index.js';
import { type Redaction, redaction } from '../operation/redaction.js';
import type { SourceFacts, Verdict } from './request-delegate.js';

/** A hook's answer has the wrong form. The message completes "expected …". */
export class Malformed extends Error {}

/** A script's own code kept the process busy for too long, and was stopped. */
export class BusyError extends Error {}

export type Fields = Readonly<Record<string, unknown>>;

export const ALLOW: Verdict = Object.freeze({ kind: 'allow' });
const FORBID: Verdict = Object.freeze({ kind: 'refuse', status: 403 });
const REDIRECTS = [300, 301, 302, 303, 307, 308];

export function isRecord(value: unknown): value is Fields {
  return Object.prototype.toString.call(value) === '[object Object]';
}

const camelCase = (name: string) => name.replace(/(?<=[^_])_([a-z\d])/g, (_, letter) => letter.toUpperCase());

/** An answer's fields with their keys in camelCase, without those that are null or undefined. */
export function fieldsOf(value: unknown, expected: string): Fields {
  if (!isRecord(value)) throw new Malformed(expected);
  const entries = Object.entries(value).filter(([, field]) => field != null);
  const fields = Object.fromEntries(entries.map(([name, field]) => [camelCase(name), field]));
  if (Object.keys(fields).length < entries.length) throw new Malformed('each key in only one spelling');
  return fields;
}

/** Refuses an unknown key in an answer, because it may be a misspelt restriction. */
export function refuseOthers(rest: Fields, where: string): void {
  const [name] = Object.keys(rest);
  if (name !== undefined) throw new Malformed(`no ${name} ${where}`);
}

const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 1;

export function readVerdict(answer: unknown): Verdict {
  if (typeof answer === 'boolean') return answer ? ALLOW : FORBID;
  const { statusCode: status, ...rest } = fieldsOf(answer, 'true, false or an object with a statusCode');
  if (isCount(status) && status >= 200 && status <= 299) {
    refuseOthers(rest, `with status ${status}`);
    return ALLOW;
  }
  if (isCount(status) && REDIRECTS.includes(status)) return readRedirect(status, rest);
  if (isCount(status) && status >= 400 && status <= 599) return readRefusal(status, rest);
  throw new Malformed('a statusCode that allows (2xx), redirects (3xx) or refuses (4xx, 5xx)');
}

/** Reads the answer of Cantaloupe 4.0's `redirect` hook, where an empty answer lets the request go on. */
export function readRedirection(answer: unknown): Verdict {
  if (answer == null || (isRecord(answer) && Object.keys(answer).length === 0)) return ALLOW;
  return readVerdict(fieldsOf(answer, 'null, or an object with a statusCode and a location'));
}

function readRedirect(status: number, { location, ...rest }: Fields): Verdict {
  if (location === undefined) {
    const { scaleNumerator: numerator, scaleDenominator: denominator, ...others } = rest;
    if (!isCount(numerator) || !isCount(denominator) || numerator > denominator) {
      throw new Malformed('a location, or whole numbers with 1 <= scaleNumerator <= scaleDenominator');
    }
    refuseOthers(others, 'with a scale constraint');
    return { kind: 'constrain', status, scaleConstraint: { numerator, denominator } };
  }
  refuseOthers(rest, 'with a location');
  const text = location instanceof URL ? location.href : location;
  if (typeof text !== 'string' || !/^[^\p{Cc}\p{Cs}]+$/u.test(text)) throw new Malformed('a location on one line');
  return { kind: 'redirect', status, location: text.replace(/[^!-~]+/g, encodeURI) };
}

/** Reads a refusal. Unknown keys, such as `message`, are ignored, since they could not make it any stricter. */
function readRefusal(status: number, { challenge }: Fields): Verdict {
  if (challenge === undefined && status !== 401) return { kind: 'refuse', status };
  if (typeof challenge !== 'string' || !/^[!-~][ -~]*$/.test(challenge)) {
    throw new Malformed('a challenge in printable ASCII');
  }
  return { kind: 'refuse', status, challenge };
}

export function readName(answer: unknown): string {
  if (typeof answer !== 'string' || answer === '') throw new Malformed('a string that is not empty');
  return answer;
}

export function readSourceName(answer: unknown): string | undefined {
  return answer == null ? undefined : modernClassName(readName(answer));
}

/** Reads a lookup hook's answer. It only converts URLs and key spellings, since the source checks the values. */
export function readLookup(answer: unknown): unknown {
  if (answer instanceof URL) return answer.href;
  if (!isRecord(answer)) return answer ?? undefined;
  const entries = Object.entries(fieldsOf(answer, 'an object'));
  return Object.fromEntries(entries.map(([name, value]) => [name, name === 'headers' ? value : readLookup(value)]));
}

/** A page or scale constraint that is out of range came from the URL, so it is reported as the client's error. */
export function readMetaIdentifier(answer: unknown): MetaIdentifier {
  const { identifier, pageNumber: page, scaleConstraint: ratio, ...rest } = fieldsOf(answer, 'an object');
  refuseOthers(rest, 'in a meta-identifier');
  if (typeof identifier !== 'string') throw new Malformed('an identifier that is a string');
  if (page !== undefined && typeof page !== 'number') throw new Malformed('a pageNumber that is a number');
  const isPair = Array.isArray(ratio) && ratio.length === 2 && ratio.every((term) => typeof term === 'number');
  if (ratio !== undefined && !isPair) throw new Malformed('a scaleConstraint of two numbers');
  const scaleConstraint = isPair ? { numerator: ratio[0]!, denominator: ratio[1]! } : undefined;
  return checkMetaIdentifier({ identifier, page, scaleConstraint });
}

/** Reads the `redactions` hook's answer. Undefined is refused, because a forgotten `return` gives it. */
export function readRedactions(answer: unknown): readonly Redaction[] {
  if (answer === null) return [];
  if (!Array.isArray(answer)) throw new Malformed('an array, which may be empty');
  return Array.from(answer, readRedaction).filter((item) => item !== undefined);
}

/** Moves redactions that are given in the pixels as they are stored to where those pixels are in the upright page. */
export function toUpright(given: readonly Redaction[], { fullSize, orientation }: SourceFacts): readonly Redaction[] {
  // Every EXIF orientation is its own inverse, except the two quarter turns, which are each other's.
  const inverse = orientation === 6 ? 8 : orientation === 8 ? 6 : orientation;
  return given.flatMap(({ region, color }) => {
    const { x, y, width, height } = toStoredRegion(region, fullSize, inverse);
    const [right, bottom] = [x + width, y + height];
    return right > 0 && bottom > 0
      ? redaction(regionBetween(Math.max(x, 0), Math.max(y, 0), right, bottom), color)
      : [];
  });
}

function readRedaction(item: unknown): Redaction | undefined {
  if (!isRecord(item)) throw new Malformed('objects with x, y, width and height');
  const [left, right] = readSpan(item.x, item.width);
  const [top, bottom] = readSpan(item.y, item.height);
  const color = parseColor(String(item.color ?? 'black'));
  if (!color) throw new Malformed('a color that is a CSS colour');
  return right > left && bottom > top ? redaction(regionBetween(left, top, right, bottom), color) : undefined;
}

/** The whole-pixel edges that cover a start and a length. */
function readSpan(start: unknown, length: unknown): [number, number] {
  if (typeof start !== 'number' || typeof length !== 'number' || !Number.isFinite(start + length) || length < 0) {
    throw new Malformed('finite numbers for x, y, width and height, and no negative size');
  }
  const clamp = (edge: number) => Math.min(Math.max(edge, 0), 2 ** 31 - 1);
  return length === 0 ? [0, 0] : [clamp(Math.floor(start)), clamp(Math.ceil(start + length))];
}

/** A copy that is plain JSON and shares nothing with the script. */
export function readJson(answer: unknown): Fields {
  try {
    const copy: unknown = JSON.parse(JSON.stringify(answer));
    if (isRecord(answer) && isRecord(copy)) return copy;
  } catch {}
  throw new Malformed('an object that can be written as JSON');
}
