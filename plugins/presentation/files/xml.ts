// Reads XML and HTML from deliveries. The parser knows no DTD, so it expands no entity and fetches nothing.
import { getBOMEncoding, TextDecoder } from '@exodus/bytes/encoding.js';
import { Parser } from 'htmlparser2';

const MAX_DEPTH = 256;

export type Attributes = Readonly<Record<string, string | undefined>>;

/** Element names come without their namespace prefix. */
interface Handlers {
  open(name: string, attributes: Attributes): void;
  close(name: string): void;
  text?(text: string): void;
}

/** Decodes a file in the encoding that it declares, or else as UTF-8. `isPart` allows a cut-off last character. */
export function decode(bytes: Uint8Array, isPart = false): string {
  const head = Buffer.from(bytes.subarray(0, 1024)).toString('latin1');
  // A declaration that can be read as ASCII is not in UTF-16, whatever it says.
  const declared = /^\s*<(?:\?xml[^>]*encoding|[\s\S]*?<meta[^>]*charset)\s*=\s*["']?(?!utf-16)([\w-]+)/i.exec(head);
  const encoding = getBOMEncoding(bytes) ?? declared?.[1] ?? 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: !isPart }).decode(bytes);
  } catch {
    throw new Error(`it cannot be read as ${encoding.toUpperCase()}. Save it as UTF-8`);
  }
}

const localName = (name: string): string => name.slice(name.indexOf(':') + 1);

/** Fails if the file is cut short or nested too deeply. In HTML, only `body` and `html` may be left open. */
export function readMarkup(text: string, handlers: Handlers, isHtml = false): void {
  const open: string[] = [];
  const events = {
    onopentag(name: string, attributes: Attributes) {
      if (open.push(name) > MAX_DEPTH) throw new Error(`it nests elements more than ${MAX_DEPTH} deep`);
      handlers.open(localName(name), attributes);
    },
    onclosetag(name: string) {
      open.pop();
      handlers.close(localName(name));
    },
    ontext: (part: string) => handlers.text?.(part),
  };
  const parser = new Parser(events, { xmlMode: !isHtml, recognizeSelfClosing: true });
  parser.write(text);
  if (open.some((name) => !isHtml || !['html', 'body'].includes(name))) throw new Error('it is cut short');
  parser.end();
}

export interface XmlElement {
  readonly name: string;
  /** The element's attributes, keyed by their names without a namespace prefix. */
  readonly attributes: Attributes;
  readonly children: XmlElement[];
  text: string;
}

/** The root element. Elements whose names are in `skipped` are left out, with all that they hold. */
export function readTree(text: string, skipped: readonly string[] = []): XmlElement {
  const top: XmlElement = { name: '', attributes: {}, children: [], text: '' };
  const path: (XmlElement | undefined)[] = [top];
  readMarkup(text, {
    open(name, given) {
      const parent = path.at(-1);
      if (!parent || skipped.includes(name)) return void path.push(undefined);
      const attributes = Object.fromEntries(Object.entries(given).map(([key, value]) => [localName(key), value]));
      parent.children.push({ name, attributes, children: [], text: '' });
      path.push(parent.children.at(-1));
    },
    close: () => path.pop(),
    text(part) {
      const element = path.at(-1);
      if (element) element.text += part;
    },
  });
  return top.children[0] ?? top;
}

/** The elements at a path of names, such as `originInfo/dateIssued`. */
export function select(from: XmlElement | undefined, path: string): XmlElement[] {
  const step = (found: XmlElement[], name: string) =>
    found.flatMap(({ children }) => children.filter((child) => child.name === name));
  return path.split('/').reduce(step, from ? [from] : []);
}

/** An element and all below it, in document order. */
export function descendants(from: XmlElement, found: XmlElement[] = []): XmlElement[] {
  found.push(from);
  for (const child of from.children) descendants(child, found);
  return found;
}

/** The elements with any of these names, at any depth. */
export const findAll = (from: XmlElement, ...names: string[]): XmlElement[] =>
  descendants(from).filter(({ name }) => names.includes(name));

export const tidy = (text = ''): string => text.replace(/\s+/g, ' ').trim();

export const textsAt = (from: XmlElement | undefined, path: string): string[] =>
  select(from, path)
    .map(({ text }) => tidy(text))
    .filter(Boolean);
