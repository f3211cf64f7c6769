import { areaOf, type Region, type Size } from '../../image/index.js';
import { yieldToOthers } from '../../support/async.js';
import { borrow } from '../../support/spare-buffers.js';
import { copyRows } from '../copy-rows.js';
import type { Raster } from '../raster.js';
import type { Curve } from './filters.js';
import { PIXELS_PER_TURN } from './limits.js';
import type { Span, Weights } from './weights.js';
import { Workspace } from './workspace.js';

/** The output is made in bands of this many rows, so that the pixels being worked on stay in the processor's cache. */
const BAND_ROWS = 32;

export interface RasterScaling {
  readonly crop: Region;
  readonly target: Size;
  readonly curve: Curve;
  readonly signal?: AbortSignal | undefined;
}

/** Reduces a part of a grey or RGB raster into borrowed memory. Undefined on a processor that cannot run the kernels. */
export function scaleRaster(raster: Raster, scaling: RasterScaling): Promise<Raster | undefined> {
  const { crop, target, curve, signal } = scaling;
  const { channels, profile } = raster;
  const across = channels === 3 ? 'acrossRgb' : 'across';
  const stride = raster.width * channels;
  const [inputBytes, outputBytes] = [crop.width * channels, target.width * channels];

  return Workspace.use(async (workspace) => {
    const columns = workspace.weigh(across, spanOf(crop.width, target.width), curve);
    const rows = workspace.weigh('down', spanOf(crop.height, target.height), curve);
    const input = workspace.densePlane(
      inputBytes,
      Math.ceil((BAND_ROWS * crop.height) / target.height) + rows.taps + 1,
    );
    const middle = workspace.plane(inputBytes, BAND_ROWS);
    const output = workspace.densePlane(outputBytes, BAND_ROWS);
    const data = borrow(areaOf(target) * channels);

    for (let top = 0, sincePause = 0; top < target.height; top += BAND_ROWS) {
      const height = Math.min(BAND_ROWS, target.height - top);
      const firstRow = rows.starts[top]!;
      const endRow = Math.min(crop.height, rows.starts[top + height - 1]! + rows.taps);
      const source = { offset: (crop.y + firstRow) * stride + crop.x * channels, stride };
      copyRows(raster.data, source, workspace.bytes, input, inputBytes, endRow - firstRow);
      // The weights count rows from the top of the crop, so the kernel is told where that row would lie.
      const whole = { offset: input.offset - firstRow * input.stride, stride: input.stride };
      workspace.filter('down', whole, middle, { width: inputBytes, height }, fromOutput(rows, top));
      workspace.filter(across, middle, output, { width: target.width, height }, columns);
      copyRows(workspace.bytes, output, data, { offset: top * outputBytes, stride: outputBytes }, outputBytes, height);
      sincePause += (endRow - firstRow) * crop.width;
      if (sincePause < PIXELS_PER_TURN) continue;
      sincePause = 0;
      await yieldToOthers(signal);
    }
    return { width: target.width, height: target.height, channels, data, profile };
  });
}

function spanOf(inputs: number, outputs: number): Span {
  return { start: 0, end: inputs, step: inputs / outputs, count: outputs, lead: 0 };
}

function fromOutput(weights: Weights, output: number): Weights {
  return {
    ...weights,
    starts: weights.starts.subarray(output),
    values: weights.values.subarray(output * weights.taps),
  };
}
