import type { DelegateVisitor } from '../delegate/public.js';
import type { Caller } from '../delegate/request-delegate.js';
import type { Identifier } from '../image/index.js';
import type { Guard, GuardClient, GuardRequest, Ruling } from './guard.js';

/** Puts one client's requests to the guards, all of which must allow them. */
export class GuardCheck implements GuardClient {
  constructor(
    private readonly guards: readonly Guard[],
    private readonly caller: Caller,
    readonly pass: string | undefined,
  ) {}

  /** A command has no address: its output is published to all, so a rule for this machine must not apply to it. */
  get clientIp(): string {
    return this.caller.resource === 'cli' ? '' : this.caller.clientIp;
  }

  get headers() {
    return this.caller.headers;
  }

  async judge(identifier: Identifier, wants: GuardRequest['wants'], alias?: Identifier): Promise<Ruling | undefined> {
    let ruling: Ruling | undefined;
    for (const guard of this.guards) {
      ruling = stricter(ruling, await guard.judge({ identifier, alias, wants, client: this }));
    }
    return ruling;
  }

  async visitor(wants: GuardRequest['wants']): Promise<DelegateVisitor | undefined> {
    for (const guard of this.guards) {
      const visitor = await guard.identify?.(this, wants);
      if (visitor) return visitor;
    }
    return undefined;
  }
}

/** The ruling that allows less, or `a` if they allow the same. */
export function stricter(a: Ruling | undefined, b: Ruling | undefined): Ruling | undefined {
  if (!a || !b) return a ?? b;
  if (!a.refusal || !b.refusal) return b.refusal ? b : a;
  return { ...(leniency(b) < leniency(a) ? b : a), listed: a.listed && b.listed };
}

/** Ranks refusals by what they give away: a reduced picture, then the size that comes with a 401, then nothing. */
function leniency({ limit, refusal, withdrawn }: Ruling): number {
  if (withdrawn) return -2;
  if (limit) return limit.numerator / limit.denominator;
  return refusal?.status === 401 ? 0 : -1;
}
