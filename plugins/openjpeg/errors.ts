import { type ByteReader, CasabaError } from '../../src/plugin.js';
import { FileWindow, truncated } from '../../src/plugin-unstable.js';

export const corrupt = (why: string) => new CasabaError('SOURCE_CORRUPT', `The JPEG 2000 file is damaged: ${why}.`);

export const cutShort = () => truncated('JPEG 2000 file');

/** A window whose reads past the end of the file fail as `cutShort` does. */
export const windowOn = (reader: ByteReader) => new FileWindow(reader, 'JPEG 2000 file');

export const unsupported = (what: string) =>
  new CasabaError('SOURCE_UNSUPPORTED', `The JPEG 2000 file uses ${what}, which cannot be read.`);

export const tooLarge = (what: string) => new CasabaError('SOURCE_TOO_LARGE', `The JPEG 2000 file has ${what}.`);

/** Thrown when a tile has fewer resolutions than the main header says. The request is then decoded at a larger size. */
export class FewerLevels extends Error {
  constructor(readonly levels: number) {
    super(`A tile has only ${levels} reduced resolutions.`);
  }
}
