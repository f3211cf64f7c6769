import { WHITE } from '../../image/index.js';
import type { Step } from './step.js';

export const flatten: Step = (canvas, { job: { plan } }) => {
  if (!canvas.alpha || plan.encode.format.alpha) return canvas;
  canvas.image.flatten({ background: plan.encode.background ?? WHITE });
  return { ...canvas, alpha: false };
};

export const colorTransform: Step = (canvas, { job: { plan } }) => {
  if (!plan.color) return canvas;
  // Grey needs no step of its own: it is the colour space that the canvas is written in.
  if (plan.color === 'bitonal') canvas.image.threshold(128);
  return { ...canvas, gray: true };
};

export const sharpen: Step = (canvas, { job: { plan } }) => {
  if (plan.sharpen > 0 && plan.color !== 'bitonal') {
    canvas.image.sharpen({ sigma: 1, m1: 2 * plan.sharpen, m2: 4 * plan.sharpen });
  }
  return canvas;
};
