// Cantaloupe 4 calls the operations Crop and Scale, and version 5 names each by the form of the request. A script that
// tests for the other version's names would refuse nothing, so each script is given the names that its code mentions.
import type { LoadedScript } from './language.js';

type Operation = Readonly<Record<string, unknown>>;

/** Whether a script expects Cantaloupe 5's class names. Throws if it also has version 4's, as only one set works. */
export function usesVersion5Classes({ words = [], methods }: LoadedScript): boolean {
  const older = words.find((word) => word === 'Crop' || word === 'Scale');
  const newer = words.find((word) => /\b(CropBy|CropTo|ScaleBy)/.test(word));
  if (older && newer) {
    throw new Error(
      `It names the operation classes ${older} and ${newer}, and can be given only one version's. Use Crop and Scale, ` +
        'or CropByPixels, CropByPercent, CropToSquare, ScaleByPixels and ScaleByPercent.',
    );
  }
  // A script with a hook from Cantaloupe 5 on expects those class names, even if it keeps them in a data file.
  const hasVersion5Hook = methods.some(({ name }) => name === 'pre_authorize' || name === 'authorize_before_access');
  return newer !== undefined || (!older && hasVersion5Hook);
}

export function withVersion5Class(operation: Operation): Operation {
  if (operation.class !== 'Crop' && operation.class !== 'Scale') return operation;
  const form = { square: 'ToSquare', percent: 'ByPercent' }[String(operation.by)] ?? 'ByPixels';
  return { ...operation, class: operation.class + form };
}
