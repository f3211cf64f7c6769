import { sameSize } from '../../image/index.js';
import type { Step } from './step.js';

export const scale: Step = (canvas, { job, selection: { target } }) => {
  if (sameSize(canvas.size, target)) return canvas;
  const { filter = 'lanczos3', linear = false } = job.plan.scale ?? {};
  if (linear) canvas.image.pipelineColourspace('scrgb');
  canvas.image.resize(target.width, target.height, { fit: 'fill', kernel: filter });
  return { ...canvas, size: target };
};
