import { CasabaError, type PageView, type ProtocolCall } from '../../src/plugin.js';
import { quote } from '../../src/plugin-unstable.js';
import { Grid } from './grid.js';
import type { IipKeys } from './keys.js';

export async function answerObjects(call: ProtocolCall<IipKeys>, names: readonly string[]): Promise<void> {
  const view = await call.describe(await call.identify());
  const known = objectsOf(view);
  const lines = names.flatMap((name) => {
    const wanted = name.split(',', 1)[0]!.toLowerCase();
    const keys = wanted === 'basic-info' ? ['iip-server', 'max-size', 'resolution-number', 'colorspace'] : [wanted];
    const found = keys.flatMap((key) => known.find((line) => line.split(/[,:]/, 1)[0]!.toLowerCase() === key) ?? []);
    if (found.length === 0)
      throw new CasabaError('BAD_REQUEST', `The IIP object ${quote(name)} is not supported here.`);
    return found;
  });
  // IIPImage's first line is always that of the protocol's version, and empty unless it was asked for.
  const [version = ''] = lines.filter((line) => line.startsWith('IIP:'));
  const body = [version, ...lines.filter((line) => line !== version)].map((line) => `${line}\r\n`).join('');
  call.sendDescription(view, body, { 'content-type': 'application/vnd.netfpx' });
}

function objectsOf(view: PageView): string[] {
  const { size, page } = view;
  const { side, sizes } = new Grid(view);
  const isGray = page.colorSpace === 'gray';
  const range = ` 0  ${2 ** page.bitsPerSample - 1}`;
  return [
    'IIP:1.0',
    'IIP-server:3.65',
    `Max-size:${size.width} ${size.height}`,
    `Tile-size:${side} ${side}`,
    `Resolution-number:${sizes.length}`,
    `Resolutions:${sizes.map(({ width, height }) => `${width} ${height}`).join(',')}`,
    `Bits-per-channel:${page.bitsPerSample}`,
    `Min-Max-sample-values:${(isGray ? [range] : [range, range, range]).join(' ')}`,
    `Colorspace,0-${sizes.length - 1},0:0 0 ${isGray ? '1 1 0' : '3 3 0 1 2'}`,
    'Horizontal-views:0',
    'Vertical-views:90',
  ];
}
