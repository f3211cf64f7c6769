import { CasabaError } from '../../src/plugin.js';

export const corrupt = (why: string) => new CasabaError('SOURCE_CORRUPT', `The JPEG 2000 file is damaged: ${why}.`);

export const cutShort = () => new CasabaError('SOURCE_CORRUPT', 'The JPEG 2000 file is cut short.');

export const unsupported = (what: string) =>
  new CasabaError('SOURCE_UNSUPPORTED', `The JPEG 2000 file uses ${what}, which cannot be read.`);

export const tooLarge = (what: string) => new CasabaError('SOURCE_TOO_LARGE', `The JPEG 2000 file has ${what}.`);

/** Thrown when a tile has fewer resolutions than the main header says. The request is then decoded at a larger size. */
export class FewerLevels extends Error {
  constructor(readonly levels: number) {
    super(`A tile has only ${levels} reduced resolutions.`);
  }
}
