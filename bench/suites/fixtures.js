import { megabytes, printTable } from '../lib/report.js';
import { forEachChosen } from '../lib/workloads.js';

const NAMES = ['jpegPyramid', 'deflatePyramid', 'tiledJp2', 'untiledJp2', 'flatJpeg', 'tenfoldPyramid', 'heavyPyramid'];

export async function run({ options, fixtures }) {
  const rows = [];
  const items = NAMES.map((name) => ({ name }));
  await forEachChosen(items, options, async ({ name }) => {
    const { id, width, height, bytes } = await fixtures[name]();
    rows.push({ File: id, Pixels: `${width}x${height}`, Size: megabytes(bytes) });
  });
  printTable(rows);
}
