import type { HarmlessKey } from '../../config/ignored.js';
import { counted, keysByReason, table } from '../text.js';

export interface Check {
  /** The part of the server that was tried. */
  readonly name: string;
  readonly status: 'ok' | 'warning' | 'failed' | 'skipped';
  readonly message: string;
}

/** What `casaba config check` prints. What matters most comes last, where a terminal leaves it in view. */
export function showChecks(
  checks: readonly Check[],
  harmless: readonly HarmlessKey[],
  { isMigrating, verbose }: { readonly isMigrating: boolean; readonly verbose: boolean },
): string {
  const group = (title: string, status: Check['status']) => {
    const rows = checks
      .filter((check) => check.status === status)
      .flatMap(({ name, message }) => message.split('\n').map((line, index) => [index === 0 ? name : '', line]));
    return rows.length > 0 ? `${title}\n${table(rows, '  ')}` : '';
  };
  const groups = [
    group('Works', 'ok'),
    group('Not tried', 'skipped'),
    harmless.length > 0 ? showHarmless(harmless, verbose) : '',
    group(isMigrating ? 'Behaves differently' : 'Warnings', 'warning'),
    group('Must fix', 'failed') || 'Nothing has to be fixed.',
  ];
  return groups.filter(Boolean).join('\n\n');
}

function showHarmless(harmless: readonly HarmlessKey[], verbose: boolean): string {
  const summary = `Harmless: ${counted(harmless.length, 'key')} with nothing to act on here.`;
  return verbose ? [summary, ...keysByReason(harmless)].join('\n') : `${summary} Add --verbose for the list.`;
}
