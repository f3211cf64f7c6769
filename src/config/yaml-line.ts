import { Document } from 'yaml';
import { UNESCAPED_WINDOWS_PATH } from './files/decode.js';

/** A value on one line, quoted where any YAML reader could take it for something else. */
export function yamlValue(value: unknown): string {
  if (value === null || value === undefined) return '';
  if (typeof value === 'string' && /\p{Cc}/u.test(value)) return doubleQuoted(value);
  const options = { collectionStyle: 'flow', flowCollectionPadding: false, lineWidth: 0, singleQuote: true } as const;
  const line = new Document({ v: value }).toString({ ...options, blockQuote: false });
  return line.trim().slice('{v: '.length, -1);
}

/** The loader would take "a:\n" for a Windows path, but not with its first character escaped. */
function doubleQuoted(text: string): string {
  const json = JSON.stringify(text);
  if (!UNESCAPED_WINDOWS_PATH.test(json.slice(1))) return json;
  return `"\\x${text.charCodeAt(0).toString(16)}${JSON.stringify(text.slice(1)).slice(1)}`;
}

export const yamlLine = (name: string, value: unknown): string => `${name}: ${yamlValue(value)}`.trimEnd();
