import type { RenderJob } from './job.js';

/** A larger profile would outweigh the tile that carries it. */
export const MAX_CARRIED_PROFILE = 16 * 1024;

/**
 * The one colour policy. True if pixel values with this profile go out as they are, together with it; false if they
 * have to be converted to sRGB first.
 */
export function keepsValues(profile: Buffer | undefined, { plan, encoder }: RenderJob): boolean {
  if (!profile) return true;
  return profile.length <= MAX_CARRIED_PROFILE && encoder.carriesProfile === true && !plan.encode.srgb && !plan.color;
}
