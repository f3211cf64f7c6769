// Reads and checks one item of access.rules.
import type { ScaleConstraint } from '../../../src/plugin.js';
import { quote, reduceConstraint } from '../../../src/plugin-unstable.js';
import { compileNetworks } from './networks.js';
import { type Naming, type Pattern, readPattern } from './pattern.js';

const REQUIREMENTS = ['clickthrough', 'login', 'network', 'kiosk', 'signature', 'deny'] as const;
const FIELDS = [
  'match',
  'require',
  'otherwise',
  'status',
  'groups',
  'domains',
  'claims',
  'networks',
  'listed',
  'label',
  'text',
  'button',
];
const DENY_STATUSES = ['403', '404', '410', '451'];

export type Requirement = (typeof REQUIREMENTS)[number];

export interface Rule {
  /** The rule's place in the list, from 1. */
  readonly number: number;
  readonly patterns: readonly Pattern[];
  /** A visitor who meets any one of these requirements is allowed. An open rule has none. */
  readonly requires: readonly Requirement[];
  /** The scale at which those who meet no requirement see the image. Without it they are refused. */
  readonly otherwise: ScaleConstraint | undefined;
  /** The status with which `require: deny` refuses. */
  readonly status: number;
  /** If there are groups, a visitor who logs in must be in one of them. */
  readonly groups: readonly string[];
  /** If there are domains (in lower case), the visitor must also have a verified e-mail address at one of them. */
  readonly domains: readonly string[];
  /** The visitor must also have each of these claims, with one of its values. */
  readonly claims: readonly (readonly [name: string, values: readonly string[]])[];
  readonly networks: readonly string[];
  readonly listed: boolean;
  readonly label: string | undefined;
  readonly text: string | undefined;
  readonly button: string | undefined;
  holdsAddress(address: string): boolean;
}

export const restricts = ({ requires }: Rule): boolean => requires.length > 0;
export const isDeny = ({ requires }: Rule): boolean => requires.includes('deny');

type Written = Readonly<Record<string, unknown>>;

/** Throws a sentence that says what is wrong with the rule. */
export function readRule(raw: unknown, number: number, naming: Naming = {}): Rule {
  if (typeof raw !== 'object' || raw === null || Array.isArray(raw)) {
    throw new Error("expected a rule such as { match: 'staff/**', require: login }");
  }
  const written = raw as Written;
  const stray = Object.keys(written).find((name) => !FIELDS.includes(name));
  if (stray !== undefined) {
    const hint = written[stray] === null ? '. Put a text that holds a comma in quotes' : '';
    throw new Error(`${quote(stray)} is not one of ${FIELDS.join(', ')}${hint}`);
  }
  const [globs, required] = [listOf(written, 'match'), listOf(written, 'require')];
  if (globs.length === 0 || required.length === 0) throw new Error('it needs both match and require');
  const requires = requirementsOf(required);
  const [groups, networks] = [listOf(written, 'groups'), listOf(written, 'networks')];
  const needsNetworks = requires.includes('network') || requires.includes('kiosk');
  const [domains, claims] = [listOf(written, 'domains').map(readDomain), claimsOf(written.claims)];
  const loginField = ['groups', 'domains', 'claims'].find((name) => written[name] !== undefined);
  if (loginField && !requires.includes('login')) throw new Error(`${loginField} has no effect without require: login`);
  if (needsNetworks && networks.length === 0) throw new Error(`require: ${requires.join(', ')} needs networks`);
  if (!needsNetworks && networks.length > 0)
    throw new Error('networks has no effect without require: network or kiosk');
  const ratio = textOf(written, 'otherwise');
  if (ratio && requires.length === 0) throw new Error('otherwise has no effect with require: none');
  const otherwise = ratio === undefined ? undefined : parseScale(ratio);
  if (ratio && !otherwise) throw new Error(`otherwise must be a ratio below 1, such as '1:4', not ${quote(ratio)}`);
  const listed = textOf(written, 'listed')?.toLowerCase() ?? 'false';
  if (listed !== 'true' && listed !== 'false') throw new Error('listed must be true or false');
  const status = textOf(written, 'status');
  if (status && !requires.includes('deny')) throw new Error('status has no effect without require: deny');
  if (status && !DENY_STATUSES.includes(status)) throw new Error(`status must be one of ${DENY_STATUSES.join(', ')}`);
  if (requires.includes('deny') && (ratio || listed === 'true')) {
    throw new Error('require: deny shows nothing of an image, so it takes neither otherwise nor listed');
  }

  return {
    number,
    requires,
    otherwise,
    groups,
    domains,
    claims,
    networks,
    listed: listed === 'true',
    label: textOf(written, 'label'),
    text: textOf(written, 'text'),
    button: textOf(written, 'button'),
    status: Number(status ?? 403),
    patterns: globs.map((glob) => readPattern(glob, requires.length > 0, naming)),
    holdsAddress: compileNetworks(networks),
  };
}

/** Reads a ratio below 1, such as `2:8`, and puts it in lowest terms. */
export function parseScale(text: string): ScaleConstraint | undefined {
  const [, numerator = 0, denominator = 0] = /^(\d{1,6}):(\d{1,6})$/.exec(text)?.map(Number) ?? [];
  return numerator > 0 && numerator < denominator ? reduceConstraint({ numerator, denominator }) : undefined;
}

export const showScale = ({ numerator, denominator }: ScaleConstraint): string => `${numerator}:${denominator}`;

function asText(value: unknown, name: string): string {
  const text = typeof value === 'object' ? '' : String(value).trim();
  if (text === '') throw new Error(`${name} is blank, or is not text`);
  return text;
}

const textOf = (written: Written, name: string) =>
  written[name] === undefined ? undefined : asText(written[name], name);

function listOf(written: Written, name: string): string[] {
  const items = written[name] === undefined ? undefined : [written[name]].flat();
  if (items?.length === 0) throw new Error(`${name} is an empty list`);
  return items?.map((item) => asText(item, name)) ?? [];
}

function readDomain(text: string): string {
  const domain = /^@?([\p{L}\p{N}-]+(\.[\p{L}\p{N}-]+)+)$/u.exec(text)?.[1];
  if (!domain) throw new Error(`domains: ${quote(text)} is not a domain such as example.org`);
  return domain.toLowerCase();
}

function claimsOf(raw: unknown): Rule['claims'] {
  if (raw === undefined) return [];
  const names = typeof raw === 'object' && raw !== null && !Array.isArray(raw) ? Object.keys(raw) : [];
  if (names.length === 0) throw new Error('claims must give names and values, such as { hd: example.org }');
  return names.map((name) => [name, listOf(raw as Written, name)]);
}

function requirementsOf(required: readonly string[]): Requirement[] {
  if (required.length === 1 && required[0] === 'none') return [];
  if (required.includes('none')) throw new Error('require: none lets everyone in, so it cannot be one of a list');
  if (required.length > 1 && required.includes('deny'))
    throw new Error('require: deny lets nobody in, so it cannot be one of a list');
  const unknown = required.find((one) => !REQUIREMENTS.includes(one as Requirement));
  if (unknown) throw new Error(`require: ${quote(unknown)} is not one of none, ${REQUIREMENTS.join(', ')}`);
  return REQUIREMENTS.filter((one) => required.includes(one));
}
