import { distance } from 'fastest-levenshtein';

/** Hooks by their own names, each with its other spellings. */
export type HookSpellings = Readonly<Record<string, readonly string[]>>;

const CORE_HOOKS = {
  authorizeBeforeAccess: ['pre_authorize'],
  authorize: [],
  authorized: [],
  redirect: [],
  source: [],
  resolver: ['get_resolver'],
  filesystemSourcePathname: [],
  httpSourceResourceInfo: [],
  deserializeMetaIdentifier: [],
  serializeMetaIdentifier: [],
  customizeIiif1InformationResponse: [],
  customizeIiif2InformationResponse: [],
  customizeIiif3InformationResponse: [],
  extraIiifInformationResponseKeys: [],
  extraIiif2InformationResponseKeys: [],
  extraIiif3InformationResponseKeys: [],
  overlay: [],
  redactions: [],
  metadata: [],
} as const satisfies HookSpellings;

export type CoreHook = keyof typeof CORE_HOOKS;

/** Hooks that Cantaloupe dropped after 4.0. Their names are common words, which a later script may use for helpers. */
export const OLD_HOOKS: readonly string[] = ['authorized', 'redirect', 'resolver'] satisfies CoreHook[];

/**
 * Reduces a method's name to the form in which names are compared. Letter case, inner underscores and Ruby's closing
 * question mark are dropped, and Cantaloupe's old word "resolver" becomes "source". A leading underscore is kept,
 * because it marks a private helper.
 */
function fold(name: string): string {
  const plain = name.replace(/(?<=[^_])_/g, '').toLowerCase();
  return plain.replace(/(?<=^authori.ed)\?$/, '').replace(/(?<=.)resolver(?=.)/, 'source');
}

/** The core's hooks and the plugins', under all their spellings. */
export class HookNames {
  readonly #bySpelling = new Map<string, string>();

  constructor(ofPlugins: readonly HookSpellings[]) {
    for (const [hook, others] of [CORE_HOOKS, ...ofPlugins].flatMap((hooks) => Object.entries(hooks))) {
      for (const spelling of [hook, ...others]) this.#bySpelling.set(fold(spelling), hook);
    }
  }

  /** The hook that a method of this name is, if any. */
  hookOf(name: string): string | undefined {
    return this.#bySpelling.get(fold(name));
  }

  /** One name for all the spellings of a method: the hook's own name, or else the result of `fold`. */
  canonical(name: string): string {
    return this.hookOf(name) ?? fold(name);
  }

  /** The hook that `name` is probably a misspelling of. */
  nearMiss(name: string): string | undefined {
    if (name.startsWith('_') || this.hookOf(name)) return undefined;
    const meant = fold(name);
    const [nearest] = [...this.#bySpelling]
      .filter(([, hook]) => !OLD_HOOKS.includes(hook))
      .map(([spelling, hook]) => ({ hook, edits: distance(meant, spelling), allowed: spelling.length > 6 ? 2 : 1 }))
      .filter(({ edits, allowed }) => edits <= allowed)
      .sort((a, b) => a.edits - b.edits);
    return nearest?.hook;
  }
}

/** The hooks that restrict images, each group with a pattern for method names that were probably meant as one. */
const RESTRICTIONS = [
  {
    word: /authori[sz]|authenticat|^(pre_?)?auth$|^before_?access$|^(is_?)?(allowed|permitted)\??$/i,
    hooks: ['authorize', 'authorizeBeforeAccess', 'authorized'],
  },
  { word: /redact/i, hooks: ['redactions'] },
  { word: /overlay|watermark/i, hooks: ['overlay'] },
] as const;

/** The restricting hooks that a method called `name` was probably meant to be, the usual hook first. */
export function restrictingHooksLike(name: string): readonly string[] | undefined {
  return RESTRICTIONS.find(({ word }) => word.test(name))?.hooks;
}
