import { TiffDecoder } from '../../../src/formats/tiff/decoder.js';
import { reductionFactorFor, wholeRegion } from '../../../src/image/index.js';
import { silentLog } from '../../../src/support/log.js';
import { memoryReader } from '../../support/reader.js';

export async function openTiff(bytes) {
  const reader = memoryReader(bytes);
  const decoder = new TiffDecoder(reader, { log: silentLog });
  const { pages } = await decoder.info();
  return { decoder, reader, pages, page: pages[0] };
}

export const requestFor = (region, target = region, page = 0) => ({
  page,
  region,
  target,
  reductionFactor: reductionFactorFor(region, target),
});

/** The decoder's own pixels for a region at full size. */
export async function decoded(bytes, region) {
  const { decoder, page } = await openTiff(bytes);
  return (await decoder.decode(requestFor(region ?? wholeRegion(page.size)))).pixels;
}
