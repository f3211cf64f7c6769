import type { Verdict } from '../delegate/request-delegate.js';
import { type MetaIdentifier, reduceConstraint, type ScaleConstraint } from '../image/index.js';
import { CasabaError } from '../support/errors.js';
import type { GuardRefusal } from './guard.js';

export const FULL_SCALE: ScaleConstraint = { numerator: 1, denominator: 1 };

/** Sends the client to a URL, or to the same request with another meta-identifier. */
export class Redirect extends Error {
  override readonly name = 'Redirect';

  constructor(
    readonly status: number,
    readonly to: string | MetaIdentifier,
  ) {
    super('The delegate redirects this request.');
  }
}

/**
 * The largest scale of the form `limit` / N that is no larger than `wanted`. Other reduced scales sample the image on
 * other grids, and many of them together would give back detail that the limit withholds.
 */
export function fitUnder(limit: ScaleConstraint, wanted: ScaleConstraint): ScaleConstraint {
  const parts = Math.ceil((limit.numerator * wanted.denominator) / (limit.denominator * wanted.numerator));
  return reduceConstraint({ numerator: limit.numerator, denominator: limit.denominator * parts }) ?? FULL_SCALE;
}

export function isAtScale({ scaleConstraint: asked = FULL_SCALE }: MetaIdentifier, scale: ScaleConstraint): boolean {
  return asked.numerator * scale.denominator === scale.numerator * asked.denominator;
}

/** Gives the error for a delegate's refusal, or undefined if the request may go on. A redirect is thrown. */
export function refusalOf(verdict: Verdict, meta: MetaIdentifier): CasabaError | undefined {
  switch (verdict.kind) {
    case 'allow':
      return undefined;
    case 'redirect':
      throw new Redirect(verdict.status, verdict.location);
    case 'constrain': {
      const { status, scaleConstraint } = verdict;
      if (isAtScale(meta, scaleConstraint)) return undefined;
      throw new Redirect(status, { ...meta, scaleConstraint });
    }
    case 'refuse': {
      const { status, challenge } = verdict;
      const message = status === 401 ? 'This image needs authentication.' : 'Access to this image is refused.';
      return refusalError({ status, message, challenge });
    }
  }
}

export function refusalError({ status, message, challenge }: GuardRefusal): CasabaError {
  const headers = challenge ? { 'www-authenticate': challenge } : undefined;
  return new CasabaError(status === 401 ? 'UNAUTHORIZED' : 'FORBIDDEN', message, { status, headers });
}
