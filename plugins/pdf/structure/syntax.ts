// Parses PDF's notation for objects, which files and page contents share. Text is Latin-1, so a character is a byte.

export class Reference {
  constructor(readonly number: number) {}
}

/** A bare word, such as `obj` or an operator of a page's content. */
export class Keyword {
  constructor(readonly word: string) {}
}

const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t', b: '\b', f: '\f' };

/** A string as it is written, with its brackets. Only those that set up encryption are ever decoded. */
export class PdfString {
  constructor(private readonly written: string) {}

  bytes(): Buffer {
    const inside = this.written.slice(1, -1);
    if (this.written[0] === '<') return Buffer.from(inside.replace(/\s/g, ''), 'hex');
    const text = inside.replace(/\\(?:([0-7]{1,3})|\r\n?|\n|(.))/gs, (_, octal?: string, letter = '') =>
      octal ? String.fromCharCode(Number.parseInt(octal, 8)) : (ESCAPES[letter] ?? letter),
    );
    return Buffer.from(text, 'latin1');
  }
}

/** A value as it is parsed. A PDF name becomes a JavaScript string, without its slash. */
export type Value = null | boolean | number | string | PdfString | Reference | Value[] | Dictionary;
export type Dictionary = Map<string, Value>;

export class Stream {
  constructor(
    readonly entries: Dictionary,
    /** Where the stream's data starts in the file. */
    readonly offset: number,
    readonly id: readonly [number: number, generation: number],
  ) {}
}

export type PdfObject = Exclude<Value, Reference> | Stream | undefined;

/** Thrown for anything that this reader does not follow. PDFium, which repairs files, is then asked instead. */
export class IrregularPdf extends Error {}

/** Turns an IrregularPdf into undefined, and throws any other error. */
export function ifIrregular(error: unknown): undefined {
  if (!(error instanceof IrregularPdf)) throw error;
  return undefined;
}

/** Thrown when the text ends inside an object. */
export class EndOfText extends IrregularPdf {}

const MAX_DEPTH = 64;
const TOKEN = /[\0\t\n\f\r ]*(%[^\r\n]*|\/?[^\0\t\n\f\r ()<>[\]{}/%]+|<<|>>|.|$)/sy;
const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)$/;
const REFERENCE_END = /\s+\d+\s+R\b/y;
const CONSTANTS = new Map<string, Value>([
  ['true', true],
  ['false', false],
  ['null', null],
]);

export class Parser {
  constructor(
    readonly text: string,
    public position = 0,
  ) {}

  /** The next object or keyword. Undefined at the end of the text. */
  next(depth = 0): Value | Keyword | undefined {
    if (depth > MAX_DEPTH) throw new IrregularPdf('Objects are nested too deeply.');
    let token = '%';
    while (token[0] === '%') {
      TOKEN.lastIndex = this.position;
      token = TOKEN.exec(this.text)?.[1] ?? '';
      this.position = token ? TOKEN.lastIndex : this.text.length;
    }
    if (token === '') return undefined;
    if (token[0] === '/')
      return token.slice(1).replace(/#([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
    if (NUMBER.test(token)) return this.#skip(REFERENCE_END) ? new Reference(Number(token)) : Number(token);
    if (token === '[') return this.#valuesUntil(']', depth);
    if (token === '<<') {
      const values = this.#valuesUntil('>>', depth);
      const dictionary: Dictionary = new Map();
      for (let at = 0; at + 1 < values.length; at += 2) dictionary.set(String(values[at]), values[at + 1]!);
      return dictionary;
    }
    if (token === '(' || token === '<') {
      const start = this.position - 1;
      if (token === '(') this.#skipString();
      else if (!this.#skip(/[^>]*>/y)) this.#cutShort();
      return new PdfString(this.text.slice(start, this.position));
    }
    return CONSTANTS.has(token) ? CONSTANTS.get(token) : new Keyword(token);
  }

  value(): Value {
    const value = this.next();
    if (value instanceof Keyword) throw new IrregularPdf(`An object was expected in place of ${value.word}.`);
    return value === undefined ? this.#cutShort() : value;
  }

  #valuesUntil(end: string, depth: number): Value[] {
    const values: Value[] = [];
    for (;;) {
      const value = this.next(depth + 1);
      if (value instanceof Keyword && value.word === end) return values;
      if (value === undefined || this.position >= this.text.length) return this.#cutShort();
      if (value instanceof Keyword) throw new IrregularPdf(`${value.word} stands among objects.`);
      values.push(value);
    }
  }

  #skipString(): void {
    for (let open = 1; open > 0; ) {
      const character = this.text[this.position++] ?? this.#cutShort();
      if (character === '\\') this.position++;
      else if (character === '(') open++;
      else if (character === ')') open--;
    }
  }

  #skip(pattern: RegExp): boolean {
    pattern.lastIndex = this.position;
    if (!pattern.test(this.text)) return false;
    this.position = pattern.lastIndex;
    return true;
  }

  #cutShort(): never {
    throw new EndOfText('An object has no end.');
  }
}
