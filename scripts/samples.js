// Makes the small images that a worker serves to itself before it listens. src/app/warm-up.ts says why.
import { mkdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import sharp from 'sharp';

const FOLDER = new URL('../dist/src/app/samples/', import.meta.url);
/** The sides are odd, so that the levels are rounded and have edge tiles. */
const SMALL = { width: 173, height: 141, tile: 64 };
/** The loops that cut JPEG tiles are compiled only once they have seen some tiles of a real size. */
const LARGE = { width: 563, height: 307, tile: 256 };

export default async function writeSamples() {
  const files = {
    'ycbcr.tif': await pyramid(SMALL, { compression: 'jpeg', quality: 80 }),
    // From this quality up, libvips stores RGB.
    'rgb.tif': await pyramid(LARGE, { compression: 'jpeg', quality: 90 }),
    'deflate.tif': await pyramid(SMALL, { compression: 'deflate' }),
    'untiled.j2k': await jpeg2000(SMALL),
  };
  mkdirSync(FOLDER, { recursive: true });
  for (const [name, bytes] of Object.entries(files)) writeFileSync(new URL(name, FOLDER), bytes);
}

/** A ramp with noise, as a scan has. */
function pixelsOf({ width, height }) {
  const valueAt = (at) => (200 * ((at / 3) % width)) / width + (Math.imul(at, at ^ 0x5bd1e995) >>> 28);
  return Uint8Array.from({ length: width * height * 3 }, (_, at) => valueAt(at));
}

function pyramid({ width, height, tile }, options) {
  return sharp(pixelsOf({ width, height }), { raw: { width, height, channels: 3 } })
    .tiff({ tile: true, pyramid: true, tileWidth: tile, tileHeight: tile, ...options })
    .toBuffer();
}

async function jpeg2000({ width, height }) {
  const { J2KEncoder } = await createRequire(import.meta.url)('@cornerstonejs/codec-openjpeg/wasmjs')({ print() {} });
  const encoder = new J2KEncoder();
  encoder
    .getDecodedBuffer({ width, height, bitsPerSample: 8, componentCount: 3, isSigned: false })
    .set(pixelsOf({ width, height }));
  encoder.setDecompositions(3);
  encoder.setQuality(false, 1);
  encoder.setCompressionRatio(0, 20);
  encoder.encode();
  return Buffer.from(encoder.getEncodedBuffer());
}
