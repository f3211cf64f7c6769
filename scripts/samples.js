// Makes the small images that a worker serves to itself before it listens. src/app/warm-up.ts says why.
import { mkdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import sharp from 'sharp';

const FOLDER = new URL('../dist/src/app/samples/', import.meta.url);
/** The sides are odd, so that the levels are rounded and have edge tiles. warm-up.ts has the tile's side too. */
const [WIDTH, HEIGHT, TILE] = [691, 563, 256];

export default async function writeSamples() {
  const pixels = Uint8Array.from(
    { length: WIDTH * HEIGHT * 3 },
    (_, at) => ((at / 3) % WIDTH) / 4 + (Math.imul(at, at ^ 0x5bd1e995) >>> 28),
  );
  const pyramid = (options) =>
    sharp(pixels, { raw: { width: WIDTH, height: HEIGHT, channels: 3 } })
      .tiff({ tile: true, pyramid: true, tileWidth: TILE, tileHeight: TILE, ...options })
      .toBuffer();
  const files = {
    'ycbcr.tif': await pyramid({ compression: 'jpeg', quality: 80 }),
    // From this quality up, libvips stores RGB.
    'rgb.tif': await pyramid({ compression: 'jpeg', quality: 90 }),
    'deflate.tif': await pyramid({ compression: 'deflate' }),
    'untiled.j2k': await jpeg2000(pixels),
  };
  mkdirSync(FOLDER, { recursive: true });
  for (const [name, bytes] of Object.entries(files)) writeFileSync(new URL(name, FOLDER), bytes);
}

async function jpeg2000(pixels) {
  const { J2KEncoder } = await createRequire(import.meta.url)('@cornerstonejs/codec-openjpeg/wasmjs')({ print() {} });
  const encoder = new J2KEncoder();
  encoder
    .getDecodedBuffer({ width: WIDTH, height: HEIGHT, bitsPerSample: 8, componentCount: 3, isSigned: false })
    .set(pixels);
  encoder.setDecompositions(3);
  encoder.setQuality(false, 1);
  encoder.setCompressionRatio(0, 20);
  encoder.encode();
  return Buffer.from(encoder.getEncodedBuffer());
}
