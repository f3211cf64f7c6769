import { hasCode, messageOf } from '../support/errors.js';
import type { Log } from '../support/log.js';

/** Escapes control characters, which file names and metadata may hold and a terminal would obey. */
export const printable = (text: string): string =>
  text.replace(/\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`);

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

export function describeBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return power === 0 ? counted(bytes, 'byte') : `${(bytes / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}B`;
}

export function table(rows: readonly (readonly string[])[], indent = ''): string {
  const cells = rows.map((row) => row.map(printable));
  const widths = cells[0]?.map((_, column) => cells.reduce((most, row) => Math.max(most, row[column]!.length), 0));
  return cells
    .map((row) => (indent + row.map((cell, at) => cell.padEnd(widths![at]!)).join('  ')).trimEnd())
    .join('\n');
}

/** Lists keys under the reason that they share. */
export function keysByReason(items: readonly { readonly key: string; readonly reason: string }[]): string[] {
  return [...new Set(items.map(({ reason }) => reason))].flatMap((reason) => {
    const keys = items.filter((one) => one.reason === reason).map(({ key }) => key);
    return [`  ${keys.join(', ')}`, `    ${reason}`].map(printable);
  });
}

export function printJson(body: Record<string, unknown>): void {
  console.log(JSON.stringify({ version: 1, ...body }, null, 2));
}

/** An error's message, with the cause that a server would only log. */
export function explain(error: unknown): string {
  const message = messageOf(error);
  const hidesCause = hasCode(error, 'INTERNAL', 'ORIGIN_FAILED', 'OVERLAY_FAILED', 'DELEGATE_FAILED');
  const cause = hidesCause && error.cause ? messageOf(error.cause) : '';
  return message.includes(cause) ? message : `${message} (${cause})`;
}

/** A log that prints warnings and errors, and drops the rest. */
export function warningLog(warn = (message: string) => console.error(`casaba: ${printable(message)}`)): Log {
  return { debug() {}, info() {}, warn, error: warn };
}
