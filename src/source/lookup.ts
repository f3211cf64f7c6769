import type { Config } from '../config/config.js';
import { CasabaError, quote } from '../support/errors.js';
import { isNamed } from '../support/factory-names.js';
import type { Lookup } from './source.js';

/** What `httpSourceResourceInfo` returns, unless it returns only a URL. */
export interface HttpResourceInfo {
  readonly uri: string;
  readonly username?: string | undefined;
  readonly secret?: string | undefined;
  readonly headers?: Readonly<Record<string, string>> | undefined;
  readonly sendHeadRequest?: boolean | undefined;
}

/** Whether every request goes to the source that has these names. */
export function isChosenSource(config: Config, ...names: string[]): boolean {
  return !config.get('source.delegate') && isNamed(config.get('source.static'), names);
}

export function notFound(identifier?: string): CasabaError {
  const subject = identifier === undefined ? 'The source image' : `The image ${quote(identifier)}`;
  return new CasabaError('SOURCE_NOT_FOUND', `${subject} was not found.`);
}

export function sourceChanged(): CasabaError {
  return new CasabaError('SOURCE_CHANGED', 'The source image was changed while it was being read.');
}

/** The error for a lookup method's wrong answer. The answer itself is left out, as it may hold a secret. */
export function badLookup(method: string, expected: string): CasabaError {
  return new CasabaError('DELEGATE_FAILED', `The delegate's ${method} method must return ${expected}.`);
}

/** Calls a lookup method whose answer is an object, or bare text that stands for its one required field. */
export async function lookUpFields<Required extends string, Optional extends string = never>(
  lookup: Lookup,
  identifier: string,
  shape: { readonly method: string; readonly required: Required; readonly optional?: readonly Optional[] },
): Promise<Record<Required, string> & Record<Optional, string | undefined> & Record<string, unknown>> {
  const { method, required, optional = [] } = shape;
  const answer = await lookup(method);
  if (answer === null || answer === undefined) throw notFound(identifier);
  const isText = typeof answer === 'string' || answer instanceof URL;
  const fields: Record<string, unknown> = isText ? { [required]: answer } : { ...answer };
  for (const name of [required, ...optional]) {
    const value = fields[name] instanceof URL ? fields[name].href : (fields[name] ?? '');
    if (typeof value !== 'string' || (name === required && !value)) {
      throw badLookup(method, `text for ${quote(name)}, or null if there is no such image`);
    }
    fields[name] = value || undefined;
  }
  return fields as Record<Required, string> & Record<Optional, string | undefined>;
}

// Servlet containers read `..;x` as `..`, and Windows origins read a backslash as a slash.
const UNSAFE = /(?:^|[/\\])\.\.?(?:[/\\;]|$)|[\0\p{Surrogate}]/u;

/** Whether a path has a part such as `.Trash` or `._a.jpg`. Listings leave such names out, and they are not served. */
export const isHidden = (path: string): boolean => /(?:^|[/\\])\./.test(path);

/** Whether a path could lead out of its folder, or has characters that no file name has. */
export const couldClimb = (path: string): boolean => UNSAFE.test(path);

/**
 * Whether a name may have a second spelling, such as with a leading slash or a backslash. Published URLs may rely on
 * one, but it would slip past a delegate that restricts images by the first spelling.
 */
export const allowsOtherSpellings = (config: Config): boolean => !config.get('delegate.enabled');

/** Joins the parts of a path or key. An identifier that could climb out of the prefix names no image. */
export function joinUnderPrefix(prefix: string, identifier: string, suffix = ''): string {
  const partialName = prefix.slice(prefix.lastIndexOf('/') + 1);
  if (!identifier || UNSAFE.test(identifier) || UNSAFE.test(partialName + identifier + suffix.slice(0, 2))) {
    throw notFound(identifier);
  }
  return prefix + identifier + suffix;
}
