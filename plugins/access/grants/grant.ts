// What a cookie, a token or a link says of its holder. The fields' names, such as `doors` and `loans`, are the claims
// of a stored format: links last for years, so they cannot be renamed.
import type { DelegateVisitor, ScaleConstraint } from '../../../src/plugin.js';
import type { Expiring } from './cipher.js';

/** What a signed link allows. */
export interface LinkGrant {
  /** The identifiers that the link covers. An entry that ends in a slash is a folder. */
  readonly images: readonly string[];
  readonly scale?: ScaleConstraint | undefined;
}

export interface Credentials {
  readonly visitor: DelegateVisitor | undefined;
  /** The domains and claim values that rules name and the visitor has. */
  readonly matches: readonly string[];
  /** The ids of the clickthrough and kiosk services that have granted the client a cookie. */
  readonly doors: readonly string[];
  /** What the client's signed links allow. */
  readonly loans: readonly LinkGrant[];
}

/** The claims of a cookie, token or link. `origins` are the sites whose viewers may have a token for a cookie. */
export type Grant = Expiring<Partial<Credentials> & { readonly origins?: readonly string[] }>;

export function merge(grants: readonly Grant[]): Credentials {
  const login = grants.find(({ visitor }) => visitor);
  return {
    visitor: login?.visitor,
    matches: login?.matches ?? [],
    doors: grants.flatMap(({ doors }) => doors ?? []),
    loans: grants.flatMap(({ loans }) => loans ?? []),
  };
}
