import type { Diagnostics, Entry } from '../entry.js';

const PAIR = /^((?:\\.|[^\\=:\s])*)\s*[=:]?\s*(.*)$/s;
/** A Windows path whose backslashes were typed once, and so are not escapes. */
const UNESCAPED_WINDOWS_PATH = /^(?:[a-z]:\\(?!\\)|\\\\[\w.$-]+\\(?!\\)|\.\.?\\(?!\\))/i;
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t', f: '\f' };

/** Reads Java's properties syntax. Unlike Java, it drops spaces after a value, and keeps a Windows path as typed. */
export function parseProperties(text: string, file: string, diagnostics: Diagnostics): Entry[] {
  const lines = text.split('\n');
  const entries: Entry[] = [];
  for (let index = 0; index < lines.length; index++) {
    const place = { file, line: index + 1 };
    let line = lines[index]!.trimStart();
    if (line === '' || /^[#!]/.test(line)) continue;
    const verbatim = UNESCAPED_WINDOWS_PATH.test(PAIR.exec(line)![2]!);
    while (!verbatim && endsInEscape(line)) line = line.slice(0, -1) + (lines[++index]?.trimStart() ?? '');
    const [, name = '', rest = ''] = PAIR.exec(line)!;
    const value = endsInEscape(rest.trimEnd()) && !verbatim ? rest.slice(0, rest.trimEnd().length + 1) : rest.trimEnd();
    if (!verbatim && /(?<!\\)(?:\\\\)*\\u(?![\da-f]{4})/i.test(value.replaceAll('\\U', ''))) {
      diagnostics.problems.push({ place, text: `${name}: \\u needs four hex digits. Write a backslash as \\\\.` });
    } else {
      entries.push({ name: resolveEscapes(name), value: verbatim ? value : resolveEscapes(value), place });
    }
  }
  return entries;
}

function endsInEscape(text: string): boolean {
  let count = 0;
  while (text[text.length - 1 - count] === '\\') count++;
  return count % 2 === 1;
}

function resolveEscapes(text: string): string {
  return text.replace(/\\(?:u([\da-fA-F]{4})|(.))/gs, (_, hex: string | undefined, letter: string) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (ESCAPES[letter] ?? letter),
  );
}
