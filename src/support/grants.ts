// A pass is a JWT that stands in front of an identifier in a URL, between two tildes. It is part of the image's base
// URL, so a viewer that knows nothing of it repeats it for every tile.

/** Some clients escape a tilde. Every JWT starts with the base 64 of `{"`. */
const PASS = /^(?:~|%7[Ee])(eyJ[\w-]*\.[\w.-]+)(?:~|%7[Ee])/;

/** Puts a pass in front of a percent-encoded identifier. */
export const withPass = (pass: string | undefined, id: string): string => (pass ? `~${pass}~${id}` : id);

/** Takes the pass, if there is one, off a percent-encoded identifier. */
export function splitPass(id: string): { readonly pass: string | undefined; readonly rest: string } {
  const found = PASS.exec(id);
  return { pass: found?.[1], rest: found ? id.slice(found[0].length) : id };
}

/** A URL, or a sentence that holds one, without its passes and without the code that an OAuth callback is given. */
export function hideGrants(text: string): string {
  return text.replace(/(~|%(?:25)*7[Ee])eyJ[\w.-]*/g, '$1hidden').replace(/(\/callback\/?\?)\S*\bcode=\S*/, '$1hidden');
}
