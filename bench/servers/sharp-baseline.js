// The obvious image server: one sharp pipeline for each request, from the right level of a pyramid.
// Usage: node sharp-baseline.js HOST PORT FILE
import { createServer } from 'node:http';
import sharp from 'sharp';

const [host, port, file] = process.argv.slice(2);
// Its operation cache would be a response cache.
sharp.cache(false);
const open = (page) => sharp(file, { page, limitInputPixels: false });
const { pages } = await open(0).metadata();
const levels = await Promise.all(Array.from({ length: pages }, (_, page) => open(page).metadata()));

function render(path) {
  const [region, size] = path.split('/').slice(4);
  const [x, y, w, h] = region === 'full' ? [0, 0, levels[0].width, levels[0].height] : region.split(',').map(Number);
  const width = Number.parseInt(size, 10);
  const page = Math.min(pages - 1, Math.max(0, Math.floor(Math.log2(w / width))));
  const [left, top, across, down] = [x, y, w, h].map((length) => Math.ceil(length / 2 ** page));
  const level = levels[page];
  return open(page)
    .extract({ left, top, width: Math.min(across, level.width - left), height: Math.min(down, level.height - top) })
    .resize(width)
    .jpeg({ quality: 80 })
    .toBuffer();
}

createServer(async (request, response) => {
  try {
    const body = request.url === '/health' ? '' : await render(request.url);
    response.setHeader('content-type', 'image/jpeg').end(body);
  } catch (error) {
    response.writeHead(500).end(error.message);
  }
}).listen(Number(port), host);
