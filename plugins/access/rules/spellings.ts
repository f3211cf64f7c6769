// File systems and web servers take many spellings of a name for one file. A rule has to hold for all of them, whatever
// the source, so names and globs are compared once as they are written and again in the plainest forms below.

/** Proxies in a chain may each decode a path. Escapes that remain after this many rounds are left as they are. */
const MAX_DECODINGS = 8;

function decode(text: string): string {
  let decoded = text;
  for (let round = 0; round < MAX_DECODINGS && /%[\da-f]{2}/i.test(decoded); round++) {
    decoded = decoded.replace(/(%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
  }
  return decoded;
}

/** macOS, Windows and their network shares ignore letter case, how accents are composed, and invisible characters. */
const foldLetters = (text: string) =>
  text
    .normalize('NFKC')
    .toLowerCase()
    .toUpperCase()
    .toLowerCase()
    .replaceAll('ς', 'σ')
    .replace(/\p{Default_Ignorable_Code_Point}/gu, '')
    .normalize();

function resolve(parts: readonly string[]): string {
  const kept: string[] = [];
  for (const part of parts) {
    if (part === '..') kept.pop();
    else if (part !== '' && part !== '.') kept.push(part);
  }
  return kept.join('/');
}

/** An identifier that is a URL, without its default port, query and fragment. Any other identifier is unchanged. */
function asFetched(identifier: string): string {
  const url = URL.parse(identifier);
  return url && /^https?:$/.test(url.protocol) ? url.origin + url.pathname : identifier;
}

/** Trims a path segment as servers do: servlets drop `;…`, and Windows drops `:stream` and final dots and spaces. */
const trimPart = (part: string) =>
  /^\.\.?(;|$)/.test(part) ? part.split(';')[0]! : part.replace(/(;|::?\$).*/s, '').replace(/(?<![. ])[. ]+$/, '');

/** The names that a source might take an identifier for, to be matched against globs that went through `foldGlob`. */
export function plainSpellings(identifier: string): string[] {
  const spellings = [...new Set([identifier, asFetched(identifier)])].flatMap((one) => {
    const parts = foldLetters(decode(one)).split(/[/\\]/);
    return [resolve(parts), resolve(parts.map(trimPart))];
  });
  return [...new Set(spellings)];
}

export const foldGlob = (glob: string): string =>
  resolve(
    // Decoding `%3F` or folding a full-width character can give a glob's special character, which is then escaped.
    glob
      .replace(/(?:%[\da-f]{2}|[^*?[\]{},\\])+/gi, (run) => foldLetters(decode(run)).replace(/[?[\]{}\\]/g, '\\$&'))
      .split('/'),
  );

/** Whether an identifier lies in a folder, which ends in a slash, however a source reads it. */
export function isInFolder(identifier: string, folder: string): boolean {
  const folders = plainSpellings(folder);
  const isInside = (name: string) => folders.some((one) => name.startsWith(`${one}/`));
  return identifier.startsWith(folder) && plainSpellings(identifier).every(isInside);
}
