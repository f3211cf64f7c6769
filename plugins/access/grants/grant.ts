// What a cookie, a token or a link says of its holder.
import type { DelegateVisitor, ScaleConstraint } from '../../../src/plugin.js';
import type { Expiring } from './seals.js';

/** What a signed link allows. */
export interface Loan {
  /** Identifiers, and folders that end in a slash. */
  readonly images: readonly string[];
  readonly scale?: ScaleConstraint | undefined;
}

export interface Credentials {
  readonly visitor: DelegateVisitor | undefined;
  /** The clickthrough and kiosk doors that the client has been through. */
  readonly doors: readonly string[];
  readonly loans: readonly Loan[];
}

/** The claims of a cookie, token or link. `origins` are the sites whose viewers may have a token for a cookie. */
export type Grant = Expiring<Partial<Credentials> & { readonly origins?: readonly string[] }>;

export function merge(grants: readonly Grant[]): Credentials {
  const all = { visitor: undefined as DelegateVisitor | undefined, doors: [] as string[], loans: [] as Loan[] };
  for (const { visitor, doors = [], loans = [] } of grants) {
    all.visitor ??= visitor;
    all.doors.push(...doors);
    all.loans.push(...loans);
  }
  return all;
}
