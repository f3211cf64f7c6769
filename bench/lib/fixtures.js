import { createHash } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import sharp from 'sharp';
import { drawPicture, largeImagesIn } from './picture.js';
import { needProgram, runProgram } from './processes.js';
import { progress } from './report.js';

/** Raise it when a recipe changes, so that cached files are made again. */
const RECIPE = 1;
const PYRAMID = { tile: true, pyramid: true, tileWidth: 256, tileHeight: 256 };
/** The quality at which all servers encode, so that stored and encoded tiles weigh the same. */
const JPEG_PYRAMID = { ...PYRAMID, compression: 'jpeg', quality: 80 };
/** 10:1, lossy, with precincts and packet lengths for random access, as libraries make them. */
const JP2 = [
  '-r',
  '10',
  '-I',
  '-n',
  '7',
  '-p',
  'RPCL',
  '-b',
  '64,64',
  '-c',
  '[256,256]',
  '-PLT',
  '-threads',
  'ALL_CPUS',
];

/** Sides are multiples of 64, so that servers do not differ in how they round a level. */
function sizeFor(megapixels) {
  const width = 64 * Math.round(Math.sqrt(megapixels * 1e6 * 1.33) / 64);
  return { width, height: 64 * Math.round((megapixels * 1e6) / width / 64) };
}

const open = (input, options) => sharp(input, { limitInputPixels: false, ...options });

/** Functions that each give an image, `{ id, path, bytes, width, height, reference }`, making it on first use. */
export async function createFixtures(megapixels, corpus) {
  const size = sizeFor(megapixels);
  const sources = await largeImagesIn(corpus);
  const recipe = JSON.stringify([RECIPE, sources.map(({ path, ...rest }) => [rest, statSync(path).size])]);
  const name = `${megapixels}mp-${createHash('sha256').update(recipe).digest('hex').slice(0, 8)}`;
  const folder = fileURLToPath(new URL(`../../.cache/bench/${name}`, import.meta.url));

  async function cached(id, write, fields) {
    const path = join(folder, id);
    if (!existsSync(path)) {
      progress(`making ${id}`);
      mkdirSync(folder, { recursive: true });
      await write(join(folder, `partial-${id}`));
      renameSync(join(folder, `partial-${id}`), path);
    }
    return { id, path, bytes: statSync(path).size, ...size, reference: path, ...fields };
  }

  const master = () =>
    cached('master.tif', async (path) => (await drawPicture(size, sources)).tiff({ compression: 'none' }).toFile(path));
  const derived = (id, write, fields) => async () => {
    const from = (await master()).path;
    return cached(id, (path) => write(from, path), fields ?? { reference: from });
  };
  const jp2 = (extra) => (from, to) =>
    runProgram(needProgram('opj_compress'), ['-i', from, '-o', to, ...JP2, ...extra], 1200);

  const tenfold = (id, quality) =>
    derived(
      id,
      (from, to) =>
        open(Array(10).fill(from), { join: { across: 5 } })
          .tiff({ ...JPEG_PYRAMID, quality, bigtiff: true })
          .toFile(to),
      { width: 5 * size.width, height: 2 * size.height },
    );

  const smallSize = { width: Math.min(2048, size.width), height: Math.min(1536, size.height) };
  const smallPyramid = derived(
    'small.tif',
    (from, to) =>
      open(from)
        .extract({ left: 0, top: 0, ...smallSize })
        .tiff(JPEG_PYRAMID)
        .toFile(to),
    smallSize,
  );

  return {
    folder,
    description: `${size.width}x${size.height}, ${sources.length > 0 ? `from ${sources.length} images of CASABA_CORPUS` : 'generated'}`,
    jpegPyramid: derived('jpeg.tif', (from, to) => open(from).tiff(JPEG_PYRAMID).toFile(to)),
    deflatePyramid: derived('deflate.tif', (from, to) =>
      open(from)
        .tiff({ ...PYRAMID, compression: 'deflate' })
        .toFile(to),
    ),
    tiledJp2: derived('tiled.jp2', jp2(['-t', '1024,1024', '-TLM'])),
    untiledJp2: derived('untiled.jp2', jp2([])),
    flatJpeg: derived('flat.jpg', (from, to) => open(from).jpeg({ quality: 90, optimiseCoding: false }).toFile(to)),
    tenfoldPyramid: tenfold('tenfold.tif', JPEG_PYRAMID.quality),
    /** Over 200 MB, at the default size. */
    heavyPyramid: tenfold('heavy.tif', 86),
    /** Hard links to one small pyramid: distinct files to a server, at no cost in disk. */
    async manyPyramids(count) {
      const small = await smallPyramid();
      return Array.from({ length: count }, (_, index) => {
        const image = { ...small, id: `small-${index}.tif`, path: join(folder, `small-${index}.tif`) };
        if (!existsSync(image.path)) linkSync(small.path, image.path);
        return image;
      });
    },
  };
}
