import { counted, printable, printJson } from '../text.js';
import { DIFFERENCE_KINDS, type Difference } from './differences.js';

/** One request that was put to both servers. */
export interface Comparison {
  readonly path: string;
  /** Whether the request carried the operator's headers. */
  readonly withHeaders: boolean;
  /** A status is null if there was no reply. */
  readonly oldStatus: number | null;
  readonly newStatus: number | null;
  readonly differences: readonly Difference[];
}

/** How many differences of each kind the text lists. */
const MAX_LISTED = 20;
const KINDS = Object.keys(DIFFERENCE_KINDS) as Difference['kind'][];

/** Prints the differences, the gravest first, and returns whether the servers agree. */
export function reportComparisons(
  comparisons: readonly Comparison[],
  { json, strict, interrupted }: { readonly json?: boolean; readonly strict?: boolean; readonly interrupted: boolean },
): boolean {
  const inOrder = comparisons.toSorted((a, b) => a.path.localeCompare(b.path) || +a.withHeaders - +b.withHeaders);
  const all = inOrder.flatMap(({ differences, ...request }) => differences.map((one) => ({ ...one, ...request })));
  const differences = KINDS.flatMap((kind) => all.filter((one) => one.kind === kind));
  const differing = comparisons.filter((one) => one.differences.some(({ kind }) => strict || kind !== 'offer')).length;
  // Two servers that are asked at the wrong path both answer 404 to everything, which must not count as agreement.
  const foundNothing = comparisons.every(({ oldStatus, newStatus }) => oldStatus === 404 && newStatus === 404);
  const ok = differing === 0 && !foundNothing && !interrupted;
  if (json) {
    printJson({ ok, interrupted, requests: comparisons.length, differing, differences });
    return ok;
  }

  for (const kind of KINDS) {
    const found = differences.filter((one) => one.kind === kind);
    if (found.length === 0) continue;
    console.log(`${DIFFERENCE_KINDS[kind]} (${found.length})`);
    if (kind === 'offer' && !strict) {
      const members = [...new Set(found.flatMap(({ detail }) => detail.split(', ')))];
      console.log(`  Viewers adapt to this, so it counts only with --strict. It concerns ${members.join(', ')}.\n`);
      continue;
    }
    for (const { path, withHeaders, detail } of found.slice(0, MAX_LISTED)) {
      console.log(`  ${printable(path)}${withHeaders ? ' (with your headers)' : ''}\n    ${printable(detail)}`);
    }
    console.log(found.length > MAX_LISTED ? `  and ${found.length - MAX_LISTED} more, which --json lists.\n` : '');
  }
  const served = comparisons.filter(({ oldStatus, newStatus }) => oldStatus === 200 && newStatus === 200).length;
  const summary = `${counted(comparisons.length, 'request')}, of which both servers served ${served}`;
  console.log(`${interrupted ? 'Interrupted after ' : ''}${summary}. ${differing || 'None'} differed.`);
  if (foundNothing && !interrupted) console.log('Neither server found anything. Check the identifiers and the path.');
  return ok;
}
