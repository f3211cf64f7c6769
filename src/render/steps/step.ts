import type { Canvas, Opening } from '../canvas.js';
import type { Selection } from '../decode.js';
import type { OpenJob, RenderTools } from '../job.js';

/** One picture on its way through the general route. */
export interface Drawing {
  readonly job: OpenJob;
  readonly selection: Selection;
  readonly opening: Opening;
  readonly tools: RenderTools;
}

export type Step = (canvas: Canvas, drawing: Drawing) => Canvas | Promise<Canvas>;
