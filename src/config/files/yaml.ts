import {
  type Document,
  type ErrorCode,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
} from 'yaml';
import type { Diagnostics, Entry, Place } from '../entry.js';

const QUOTE_IT = 'Put a value that holds punctuation in single quotes.';

/** Messages that replace the YAML parser's own, because those quote the line, which may hold a secret. */
const CAUSES: Partial<Record<ErrorCode, string>> = {
  BAD_DQ_ESCAPE: 'a backslash in double quotes starts an escape. Use single quotes.',
  BAD_INDENT: 'the indentation does not line up, or a bracket is not closed.',
  BLOCK_AS_IMPLICIT_KEY: `a value holds ": ", or the next line is indented too far. ${QUOTE_IT}`,
  MISSING_CHAR: 'a closing quote or bracket, or the ": " after a key, is missing.',
  MULTILINE_IMPLICIT_KEY: 'the ": " after a key is missing.',
  MULTIPLE_DOCS: 'it holds more than one document. Remove the --- line.',
  TAB_AS_INDENT: 'a tab indents this line. Use spaces.',
  TAG_RESOLVE_FAILED: `a value starts with !. ${QUOTE_IT}`,
};
/** Text copied from a web page may have a no-break space after a key. */
const PASTED_SPACE = /^( *[\w.-]+:)\u00a0/gm;
const MAX_NODES = 20_000;
const MAX_DEPTH = 16;

/** Every scalar stays text, so that 0123 and 1e3 keep their spelling; each key reads its own type from it. */
export function parseYaml(text: string, file: string, diagnostics: Diagnostics): Entry[] {
  const lineCounter = new LineCounter();
  const options = { schema: 'failsafe', uniqueKeys: false, prettyErrors: false, lineCounter } as const;
  const document = parseDocument(text.replace(PASTED_SPACE, '$1 '), options);
  const placeAt = (offset = 0): Place => ({ file, line: lineCounter.linePos(offset).line });
  const fail = (place: Place, cause: string) => diagnostics.problems.push({ place, text: `not valid YAML: ${cause}` });

  const isOwnTag = (offset: number) => !text.startsWith('!!', offset);
  const error =
    document.errors[0] ?? document.warnings.find(({ code, pos }) => code === 'TAG_RESOLVE_FAILED' && isOwnTag(pos[0]));
  if (error) {
    const offset = error.code === 'MISSING_CHAR' ? openQuoteBefore(document, error.pos[0]) : error.pos[0];
    fail(placeAt(offset), CAUSES[error.code] ?? `unexpected text. ${QUOTE_IT}`);
    return [];
  }
  const root = readTree(document, placeAt, fail);
  if (root.value !== null && !root.children) {
    fail(placeAt(document.contents?.range[0]), 'expected lines of "key: value". Properties go in a .properties file.');
  }
  return [...(root.children ?? [])];
}

/** Moves an error's offset back to an unclosed quote, which the parser notices only at the end of the file. */
function openQuoteBefore(document: Document, offset: number): number {
  let node: unknown = document.contents;
  while (isMap(node)) node = node.items.at(-1)?.value;
  return isScalar(node) && node.type?.startsWith('QUOTE') ? Math.min(offset, node.range![0]) : offset;
}

type Tree = Pick<Entry, 'value' | 'children'>;

function readTree(document: Document, placeAt: (offset?: number) => Place, fail: (at: Place, why: string) => void) {
  let nodes = 0;
  const placeOf = (node: unknown) => placeAt(isNode(node) ? node.range?.[0] : 0);
  const read = (node: unknown, depth: number): Tree => {
    if (nodes > MAX_NODES) return { value: null };
    if (++nodes > MAX_NODES || depth > MAX_DEPTH) {
      nodes = MAX_NODES + 1;
      fail(placeOf(node), 'it has too many values, or an alias refers to itself.');
      return { value: null };
    }
    if (isAlias(node)) {
      const target = node.resolve(document);
      if (!target) fail(placeOf(node), `a value starts with *. ${QUOTE_IT}`);
      return read(target, depth);
    }
    if (isSeq(node)) return { value: node.items.map((item) => read(item, depth + 1).value ?? '') };
    if (isMap(node)) {
      const children = node.items.flatMap(({ key, value }): readonly Entry[] => {
        const name = String(read(key, depth + 1).value).trim();
        if (name !== '<<') return [{ name, place: placeOf(key), ...read(value, depth + 1) }];
        return (isSeq(value) ? value.items : [value]).flatMap((merged) => read(merged, depth + 1).children ?? []);
      });
      return { value: Object.fromEntries(children.map(({ name, value }) => [name, value])), children };
    }
    if (!isScalar(node)) return { value: null };
    const text = String(node.value ?? '');
    if (node.anchor && text === '') fail(placeOf(node), `a value starts with &. ${QUOTE_IT}`);
    return { value: node.type === 'PLAIN' && /^(|~|null|Null|NULL)$/.test(text) ? null : text };
  };
  return read(document.contents, 0);
}
