/** The figures about one image or client. `at` is when it was last seen, in milliseconds since the epoch. */
export interface Row {
  readonly name: string;
  at: number;
}

/** A list grows to twice this many rows, and is then cut back to this many. */
const KEPT = 250;
const MAX_NAME = 1024;
const LIFETIME_MS = 86_400_000;

/** A list of bounded size. When it is full, the rows with the lowest scores make room. */
export class Ranking<R extends Row> {
  #rows = new Map<string, R>();

  constructor(
    private readonly blank: Omit<R, keyof Row>,
    private readonly score: (row: R) => number,
    /** Adds the figures of `more` to `row`, where both are about one name. */
    private readonly combine: (row: R, more: Omit<R, 'name'>) => void,
  ) {}

  add(given: string, figures: Omit<R, 'name'>): void {
    const name = given.slice(0, MAX_NAME);
    let row = this.#rows.get(name);
    if (!row) {
      if (this.#rows.size >= 2 * KEPT) this.#rows = new Map(this.top().map((one) => [one.name, one]));
      row = { ...this.blank, name: detach(name), at: 0 } as R;
      this.#rows.set(row.name, row);
    }
    this.combine(row, figures);
    row.at = Math.max(row.at, (figures as Omit<Row, 'name'>).at);
  }

  /** The rows that have been seen in the last day, highest score first. */
  top(count = KEPT): R[] {
    const since = Date.now() - LIFETIME_MS;
    const recent = [...this.#rows.values()].filter(({ at }) => at > since);
    return recent.sort((a, b) => this.score(b) - this.score(a)).slice(0, count);
  }
}

/** A bounded copy of a text. A slice alone would keep the whole URL that it was cut from in memory. */
export const detach = (text: string): string => Buffer.from(text.slice(0, MAX_NAME)).toString();
