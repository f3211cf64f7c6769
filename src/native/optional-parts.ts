import type { Config } from '../config/config.js';
import type { Keys } from '../config/key.js';
import type { CoreKeys } from '../config/schema.js';

/**
 * A library or program that a decoder or encoder uses if it is installed. The server runs without it, but more slowly or
 * with fewer formats, so its absence is logged once at start-up and shown by `casaba formats`.
 */
export interface OptionalPart<K extends Keys = Record<never, never>> {
  /** The name as its makers write it, such as `libdeflate`. */
  readonly name: string;
  /** What happens without the part, as a whole sentence. */
  readonly without: string;
  /** How to install the part, as a whole sentence. */
  readonly remedy: string;
  /** Whether the part is installed, or undefined if the configuration does not use it. Throwing counts as false. */
  isPresent(config: Config<CoreKeys & K>): boolean | undefined | Promise<boolean | undefined>;
}

export interface PartStatus extends Omit<OptionalPart, 'isPresent'> {
  readonly present: boolean;
}

/** Looks for each part that the codecs name, once however many of them share it. */
export async function findOptionalParts(
  codecs: readonly { readonly optionalParts?: readonly OptionalPart[] }[],
  config: Config,
): Promise<PartStatus[]> {
  const byName = new Map(codecs.flatMap(({ optionalParts = [] }) => optionalParts).map((part) => [part.name, part]));
  const found = [...byName.values()].map(async (part) => {
    const { name, without, remedy } = part;
    const present = await (async () => part.isPresent(config))().catch(() => false);
    return present === undefined ? [] : [{ name, without, remedy, present }];
  });
  return (await Promise.all(found)).flat();
}

/** What the log, `casaba formats` and errors say of a part that is missing. */
export function describeAbsence({ name, without, remedy }: Omit<OptionalPart, 'isPresent'>): string {
  return `${name} was not found. ${without} ${remedy}`;
}
