import { expect, test } from 'vitest';
import { Config } from '../../src/config/config.js';
import { advertise, isAdvertised } from '../../src/endpoint/iiif/advert.js';

const square = (side) => ({ width: side, height: side });

test("a JPEG 2000 offers its working pyramid's tiles, and still serves the stored ones that version 0.1 offered", () => {
  const page = { tileSize: square(1024), orientation: 1, compression: 'JPEG 2000, reversible' };
  const advert = advertise({ meta: { identifier: 'a' }, page, size: square(5000) }, Config.from());
  const offers = (side) => {
    const shownRegion = { x: 2 * side, y: 0, ...square(2 * side) };
    return isAdvertised({ shownRegion, shownSize: square(5000), size: square(side) }, advert);
  };
  expect(advert.tile).toEqual(square(256));
  expect([256, 512, 1024].map(offers)).toEqual([true, false, true]);
});
