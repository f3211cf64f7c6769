/** The text that replaces a secret wherever settings are shown. */
export const MASK = '********';

/** Each place in a URL where a secret can sit. The first group is what precedes it. */
const SECRET_PLACES = [
  // A password, which may hold unescaped slashes and at-signs. Digits followed by a slash are a port instead.
  /(\/\/[^/:@]*:)(?!\d+[/?]).*(?=@)/s,
  // A token in place of a user's name.
  /(\/\/)[^/:@?]+(?=@)/,
  // The login of an Oracle JDBC URL.
  /^(jdbc:[\w:]+:\w+\/).*(?=@)/is,
  // Every argument's value, since no list of names such as `sig` and `token` is ever complete.
  /([?&;#][\w.%[\]-]+=)[^&]+/g,
  // A query that is only a token.
  /(\S\?|^\?)[\w.%~+/-]+(?=&|$)/,
];

/** Hides logins and query values in a URL or any part of one, such as a suffix. Other text is left as it is. */
export function maskUrl(text: string): string {
  return SECRET_PLACES.reduce((masked, place) => masked.replace(place, `$1${MASK}`), text);
}
