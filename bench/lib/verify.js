import sharp from 'sharp';
import { get } from './load.js';
import { median } from './report.js';
import { shuffled } from './requests.js';

/** At a quarter of the size, where resampling and compression matter little, but a wrong or blank picture shows. */
const LEAST_PSNR = 28;
/** Making the reference of a larger region takes too long. */
const LARGEST_REGION = 100e6;

const references = new Map();

function referenceFor(image, { region, size }) {
  const key = JSON.stringify([image.reference, region, size]);
  if (!references.has(key)) {
    const source = sharp(image.reference, { limitInputPixels: false }).extract(region);
    references.set(key, source.resize(size.width, size.height, { fit: 'fill' }).raw().toBuffer());
  }
  return references.get(key);
}

function psnr(a, b) {
  let squares = 0;
  for (let at = 0; at < a.length; at++) squares += (a[at] - b[at]) ** 2;
  return 10 * Math.log10((255 * 255 * a.length) / squares);
}

function quartered(pixels, { width, height }) {
  return sharp(pixels, { raw: { width, height, channels: 3 } })
    .resize(Math.ceil(width / 4), Math.ceil(height / 4), { fit: 'fill' })
    .raw()
    .toBuffer();
}

/** Throws unless `body` is the picture that the request asks for, give or take a pixel of size. Gives its PSNR. */
export async function checkPicture(body, image, request) {
  const { width, height } = request.size;
  const picture = sharp(body, { failOn: 'warning' });
  const actual = await picture.metadata();
  if (Math.abs(actual.width - width) > 1 || Math.abs(actual.height - height) > 1) {
    throw new Error(`it is ${actual.width}x${actual.height}, not ${width}x${height}`);
  }
  const pixels = await picture.resize(width, height, { fit: 'fill' }).toColourspace('srgb').raw().toBuffer();
  const reference = await referenceFor(image, request);
  const likeness = psnr(await quartered(pixels, request.size), await quartered(reference, request.size));
  if (!(likeness >= LEAST_PSNR)) throw new Error(`it is not the right picture (${likeness.toFixed(1)} dB)`);
  return psnr(pixels, reference);
}

/** One request of each level, the last tile of the full-size level, and two more. */
function samplesOf(requests) {
  const levelOf = ({ region, size }) => Math.round(Math.log2(region.width / size.width));
  const usable = requests.filter(({ region }) => region.width * region.height <= LARGEST_REGION);
  const mixed = shuffled(usable, 1);
  const byLevel = new Map(mixed.map((request) => [levelOf(request), request]));
  const corner = usable.findLast((request) => levelOf(request) === 0);
  return [...new Set([...byLevel.values(), corner ?? mixed[0], ...mixed.slice(0, 2)])];
}

/** Checks sample replies against the image's reference pixels. Gives their median PSNR and the routes that they took. */
export async function verify(server, image, requests) {
  if (!requests[0].region) {
    const { width, height } = JSON.parse((await get(server, requests[0].path)).body);
    if (width !== image.width || height !== image.height) throw new Error(`${server.name} says ${width}x${height}.`);
    return { routes: [] };
  }
  const figures = [];
  const routes = new Set();
  for (const request of samplesOf(requests)) {
    const { body, route } = await get(server, request.path);
    const figure = await checkPicture(body, image, request).catch((error) => {
      throw new Error(`${server.name} answered ${request.path} wrongly: ${error.message}.`);
    });
    figures.push(figure);
    if (route) routes.add(route);
  }
  return { psnr: median(figures), routes: [...routes].sort() };
}
