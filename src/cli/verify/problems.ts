import { compareItems, nameOf, Report, type Result } from '../batch/report.js';
import { counted, printable, printJson } from '../text.js';

/** Damage makes the command fail. A note does not. */
const SEVERITIES = {
  image: 'damage',
  book: 'damage',
  checksum: 'damage',
  unlisted: 'note',
  extension: 'note',
  gap: 'note',
  slow: 'note',
} as const;

export interface Problem {
  readonly kind: keyof typeof SEVERITIES;
  /** The file, folder or identifier. */
  readonly input: string;
  readonly page?: number | undefined;
  readonly reason: string;
}

const COLUMNS = ['severity', 'kind', 'input', 'page', 'reason'] as const;

/** Prints problems and a summary, and nothing about the files that are sound. */
export class ProblemReport extends Report {
  readonly checked = { images: 0, pages: 0, checksums: 0 };
  readonly #problems = new Map<string, Problem>();

  constructor(private readonly form: 'text' | 'json' | 'csv') {
    super(form === 'json');
  }

  /** Records a result as a problem. A batch passes only failures here, and their `kind` defaults to `image`. */
  override add({ kind = 'image', input, page, reason = '' }: Result): void {
    const problem = { kind: kind as Problem['kind'], input, page, reason };
    const line = `${SEVERITIES[problem.kind].padEnd(6)}  ${printable(`${nameOf(problem)}: ${reason}`)}`;
    if (this.#problems.has(line)) return;
    this.#problems.set(line, problem);
    // In a delivery of masters every file may be slow to serve, so the text report only counts the slow ones.
    if (this.form === 'text' && kind !== 'slow') console.log(line);
  }

  override finish(interrupted: boolean): boolean {
    const problems = [...this.#problems.values()]
      .sort(compareItems)
      .map((problem) => ({ severity: SEVERITIES[problem.kind], ...problem }));
    const filesWith = (test: (problem: (typeof problems)[number]) => boolean) =>
      new Set(problems.filter(test).map(({ input }) => input)).size;
    const damaged = filesWith(({ severity }) => severity === 'damage');
    const slow = filesWith(({ kind }) => kind === 'slow');
    const notes = problems.filter(({ severity, kind }) => severity === 'note' && kind !== 'slow').length;
    if (this.form === 'json') {
      printJson({ interrupted, counts: { ...this.checked, damaged, notes, slow }, problems });
      return damaged === 0;
    }
    if (this.form === 'csv') {
      const rows = [COLUMNS, ...problems.map((problem) => COLUMNS.map((column) => problem[column]))];
      // Excel takes a file for UTF-8 only if it starts with a byte order mark.
      process.stdout.write(`\ufeff${rows.map((row) => `${row.map(csvCell).join(',')}\r\n`).join('')}`);
    }
    const { images, pages, checksums } = this.checked;
    const sums = checksums > 0 ? ` and ${counted(checksums, 'checksum')}` : '';
    const found = `${damaged === 0 ? 'no damage' : `${counted(damaged, 'file')} damaged or missing`}, ${counted(notes, 'note')}`;
    const lead = interrupted ? 'Interrupted after' : 'Checked';
    console.error(`${lead} ${counted(images, 'image')} (${counted(pages, 'page')})${sums}: ${found}.`);
    if (slow > 0) {
      console.error(
        `${counted(slow, 'image')} will be slow to serve at first. --csv lists them, and "casaba prepare" converts them.`,
      );
    }
    return damaged === 0;
  }
}

/**
 * A spreadsheet would run a cell that starts like a formula, so an apostrophe goes in front of it. Where the decimal
 * sign is a comma, Excel starts a new cell at each semicolon, and quotes that do not start a cell do not stop it.
 */
function csvCell(value: string | number | undefined): string {
  const text = printable(String(value ?? '')).replace(/(?<=^|;)(?=[\s"]*[=+\-@＝＋－＠])/g, "'");
  return `"${text.replaceAll('"', '""')}"`;
}
