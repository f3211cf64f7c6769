import { compareNaturally } from '../../service/listing/natural-order.js';
import { counted, printable, printJson } from '../text.js';

/** The input, page and output that identify one piece of work. */
export interface Item {
  readonly input: string;
  /** The page number, from 1. It is given only for a file of several pages. */
  readonly page?: number | undefined;
  readonly output?: string | undefined;
}

/** How one piece of work ended. Any other fields go into the JSON as they are. */
export interface Outcome {
  readonly status: 'inspected' | 'written' | 'planned' | 'current' | 'skipped' | 'failed';
  readonly reason?: string | undefined;
  /** Text to print in place of the usual line. */
  readonly text?: string;
  readonly [detail: string]: unknown;
}

export type Result = Item & Outcome;

/** For each status, the words that begin its line and the words that count it in the summary. */
const WORDS: Readonly<Record<Outcome['status'], readonly [string, string]>> = {
  inspected: ['inspected', 'inspected'],
  written: ['wrote', 'written'],
  planned: ['would write', 'to write'],
  current: ['up to date', 'up to date'],
  skipped: ['skipped', 'skipped'],
  failed: ['failed', 'failed'],
};

export const nameOf = ({ input, page }: Item): string => (page === undefined ? input : `${input} page ${page}`);

/** Orders results by input and page. Work ends in any order, but the same run should print the same thing. */
export const compareItems = (a: Item, b: Item) => compareNaturally(a.input, b.input) || (a.page ?? 0) - (b.page ?? 0);

/** Tells the operator of each result as it comes, and sums them up. */
export class Report {
  readonly #results: Result[] = [];
  /** Manifests are kept apart, so that the results and counts are those of images alone. */
  readonly #manifests: Result[] = [];
  /** Files in the input folders that are not images. */
  ignored: string[] = [];

  constructor(private readonly json: boolean) {}

  add({ text, ...result }: Result): void {
    this.#results.push(result);
    this.#print(result, text);
  }

  addManifest(result: Result): void {
    this.#manifests.push(result);
    this.#print(result, undefined);
  }

  #print(result: Result, text: string | undefined): void {
    if (this.json) return;
    const { status, output, reason } = result;
    if (text !== undefined) console.log(text);
    else if (status !== 'failed') {
      const line = `${nameOf(result)}${output ? ` -> ${output}` : ''}${reason ? `: ${reason}` : ''}`;
      console.log(`${WORDS[status][0].padEnd(11)} ${printable(line)}`);
    }
  }

  /** Prints the summary, and returns whether all went well. */
  finish(interrupted: boolean): boolean {
    const having = (wanted: string) => this.#results.filter(({ status }) => status === wanted);
    const counts = Object.entries(WORDS)
      .map(([status, [, words]]) => ({ status, words, count: having(status).length }))
      .filter(({ count }) => count > 0);
    const failures = having('failed');
    if (this.json) {
      const results = this.#results.toSorted(compareItems);
      const totals = Object.fromEntries(counts.map(({ status, count }) => [status, count]));
      const manifests = this.#manifests.length > 0 ? this.#manifests : undefined;
      printJson({ interrupted, counts: totals, results, manifests, ignored: this.ignored });
    } else {
      const parts = counts.map(({ words, count }) => `${count} ${words}`);
      if (this.ignored.length > 0) parts.push(`${counted(this.ignored.length, 'other file')} ignored`);
      console.error(`${interrupted ? 'Interrupted: ' : ''}${parts.join(', ') || 'nothing done'}.`);
      for (const failure of failures) console.error(`  ${printable(`${nameOf(failure)}: ${failure.reason}`)}`);
    }
    return failures.length === 0;
  }
}
