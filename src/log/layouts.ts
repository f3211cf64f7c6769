import { hostname } from 'node:os';
import type { LogFormat } from '../config/keys/log.js';
import type { AccessEntry, LogRecord } from './record.js';

/** Gives one line, with no line end and no control character from the record. */
export type Layout = (record: LogRecord) => string;

const LEVELS = {
  trace: { color: 90, logback: 5000, syslog: 7 },
  debug: { color: 90, logback: 10_000, syslog: 7 },
  info: { color: 32, logback: 20_000, syslog: 6 },
  warn: { color: 33, logback: 30_000, syslog: 4 },
  error: { color: 31, logback: 40_000, syslog: 3 },
  fatal: { color: 31, logback: 40_000, syslog: 2 },
} as const;
/** Controls, line separators, and the marks that reorder text on a screen. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Escapes unsafe characters with JSON's escapes, so that it can also be applied to JSON.stringify's output. */
function escapeUnsafe(text: string): string {
  return text.replace(UNSAFE, (char) => SHORT[char] ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

const clock = (date: Date) => date.toTimeString().slice(0, 8);
const asAccess = (record: LogRecord) => record as LogRecord & AccessEntry;

function json({ level, time, ...fields }: LogRecord): string {
  return escapeUnsafe(JSON.stringify({ level, time: new Date(time).toISOString(), pid: process.pid, ...fields }));
}

function logstash(record: LogRecord): string {
  const { level, time, log, msg, ...fields } = record;
  const event = {
    '@timestamp': new Date(time).toISOString(),
    '@version': '1',
    message: log === 'access' ? summary(record) : msg,
    logger_name: `casaba.${log}`,
    level: level.toUpperCase(),
    level_value: LEVELS[level].logback,
    pid: process.pid,
  };
  return escapeUnsafe(JSON.stringify({ ...event, ...fields }));
}

/** The NCSA combined format, which log analysers read. */
function combined(record: LogRecord): string {
  const { clientIp, method, url, httpVersion, status, bytes, referer = '-', userAgent = '-' } = asAccess(record);
  const [, day, month, year, time] = new Date(record.time).toUTCString().split(' ');
  const quoted = (text: string) => `"${text.replace(/["\\]/g, '\\$&')}"`;
  const client = `${clientIp.replace(/[\s"]/g, '_')} - - [${day}/${month}/${year}:${time} +0000]`;
  const request = quoted(`${method} ${url} HTTP/${httpVersion}`);
  return escapeUnsafe(`${client} ${request} ${status} ${bytes} ${quoted(referer)} ${quoted(userAgent)}`);
}

function summary(record: LogRecord): string {
  const { level: _level, time: _time, log, msg = '', requestId, ...fields } = record;
  const id = requestId === undefined ? '' : `[${requestId}] `;
  if (log === 'application') {
    const extras = Object.entries(fields).map(([name, value]) => ` ${name}=${JSON.stringify(value)}`);
    return id + msg + extras.join('');
  }
  const { clientIp, method, url, status, bytes, ms, route } = asAccess(record);
  return `${id}${clientIp} ${method} ${url} ${status} ${bytes} B ${ms} ms${route ? ` ${route}` : ''}`;
}

function text(record: LogRecord, { terminal, color }: Target): string {
  const paint = (code: number, part: string) => (color ? `\x1b[${code}m${part}\x1b[0m` : part);
  const date = new Date(record.time);
  const head = paint(90, terminal ? clock(date) : date.toISOString());
  const level = paint(LEVELS[record.level].color, record.level.toUpperCase().padEnd(5));
  // A terminal shows a stack trace on several lines, behind a bar so that none of them can pass for a record.
  const lines = terminal ? summary(record).split('\n') : [summary(record)];
  return `${head} ${level} ${lines.map(escapeUnsafe).join('\n             | ')}`;
}

interface Target {
  readonly terminal?: boolean;
  readonly color?: boolean;
}

export function layoutFor(format: LogFormat, target: Target = {}): Layout {
  if (format === 'text' || (format === 'standard' && target.terminal)) return (record) => text(record, target);
  return { standard: json, json, logstash, combined }[format];
}

/** The syslog format of RFC 3164. */
export function syslogLayout(facility: number): Layout {
  const host = hostname().split('.')[0];
  return (record) => {
    const date = new Date(record.time);
    const stamp = `${date.toDateString().slice(4, 7)} ${String(date.getDate()).padStart(2)} ${clock(date)}`;
    const message = record.log === 'access' ? combined(record) : escapeUnsafe(summary(record));
    return `<${facility * 8 + LEVELS[record.level].syslog}>${stamp} ${host} casaba[${process.pid}]: ${message}`;
  };
}
