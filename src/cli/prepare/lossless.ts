// The checks by which --lossless refuses an image that it cannot keep whole.
import type { Info, PageInfo } from '../../image/index.js';
import { CasabaError } from '../../support/errors.js';

const refusal = (reason: string) => new CasabaError('SOURCE_UNSUPPORTED', `It cannot be kept without loss: ${reason}.`);

/** Refuses, from its header, a page that a pyramid of grey or RGB in up to 16 bits cannot hold. */
export function checkLossless({ duration }: Info, { bands, colorSpace, bitsPerSample }: PageInfo): void {
  if (duration !== undefined) throw refusal('a pyramid holds only one frame of a video');
  if (bands !== undefined) throw refusal(`it has ${bands} bands, and a pyramid holds only grey or RGB, and alpha`);
  if (colorSpace === 'cmyk') throw refusal('its CMYK would become RGB');
  if (colorSpace === 'lab') throw refusal('its Lab would become RGB');
  if (bitsPerSample > 16) throw refusal(`it has ${bitsPerSample} bits a sample, and a pyramid holds up to 16`);
}

/** Refuses a written page that has fewer bits a sample than its source, as when a decoder gives only 8. */
export function checkDepth(source: PageInfo, written: PageInfo): void {
  if (written.bitsPerSample >= source.bitsPerSample) return;
  throw refusal(`its ${source.bitsPerSample} bits a sample can be read only as ${written.bitsPerSample}`);
}
