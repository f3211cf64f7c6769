import type { Rendered } from '../body.js';
import type { Canvas } from '../canvas.js';
import { keepsValues } from '../color-policy.js';
import type { Selection } from '../decode.js';
import type { RenderJob, RenderTools } from '../job.js';
import { crop } from '../steps/crop.js';
import { encode, encodesRaster } from '../steps/encode.js';
import { overlay } from '../steps/overlay.js';
import { redact } from '../steps/redact.js';
import { scale } from '../steps/scale.js';
import type { Drawing, Step } from '../steps/step.js';
import { colorTransform, flatten, sharpen } from '../steps/tone.js';
import { turn } from '../steps/turn.js';

const STEPS: readonly Step[] = [redact, scale, flatten, turn, colorTransform, sharpen, overlay];

export async function draw(drawing: Drawing): Promise<Canvas> {
  let canvas = crop(drawing.selection, drawing.opening);
  for (const step of STEPS) canvas = await step(canvas, drawing);
  return canvas;
}

/** Can make any still variant, through sharp. */
export async function general(job: RenderJob, selection: Selection, tools: RenderTools): Promise<Rendered> {
  const opening = {
    keepValues: keepsValues(selection.pixels.profile, job),
    embedProfile: !encodesRaster(job),
    timeoutSeconds: tools.timeoutSeconds,
  };
  const drawing = { job, selection, opening, tools };
  return { route: 'general', body: await encode(await draw(drawing), drawing) };
}
