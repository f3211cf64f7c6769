import {
  CasabaError,
  crop,
  type Operation,
  type PageView,
  type ProtocolCall,
  rotate,
  scale,
  transpose,
} from '../../src/plugin.js';
import { toneOperations } from '../../src/plugin-unstable.js';
import type { IipCommands, IipOutput } from './commands.js';
import { Grid } from './grid.js';
import type { IipKeys } from './keys.js';

type Call = ProtocolCall<IipKeys>;

const UNBOUNDED = 1e9;

export async function answerPicture(call: Call, commands: IipCommands, output: IipOutput): Promise<void> {
  const { mirror, degrees, quality } = commands;
  const isTile = 'tile' in output;
  if (!isTile && call.config.get('endpoint.iiif.restrict_to_sizes')) {
    throw new CasabaError('SIZE_NOT_LISTED', 'CVT is refused, because only listed sizes and tiles are served.');
  }
  const encoder = call.encoderFor(isTile ? 'jpg' : output.extension);
  await call.sendImage({
    meta: await call.identify(encoder),
    encoder,
    quality: encoder.format.key === 'jpg' ? quality : undefined,
    operations(view) {
      const [region, size] = isTile ? new Grid(view).tileByIndex(...output.tile) : cropAndScale(call, commands, view);
      return [
        region,
        ...toneOf(call, commands, view),
        size,
        mirror ? transpose() : undefined,
        degrees ? rotate(degrees) : undefined,
      ];
    },
  });
}

/** CVT fits its region into WID and HEI, or else the image's size. Size limits reduce it, like IIPImage's MAX_CVT. */
function cropAndScale({ config }: Call, { region, width, height }: IipCommands, { size, meta }: PageView) {
  const box = width || height ? { width: width || UNBOUNDED, height: height || UNBOUNDED } : size;
  const mayEnlarge = !meta.scaleConstraint && (config.get('max_scale') || Infinity) > 1;
  const percent = region?.map((share) => 100 * share) as IipCommands['region'];
  return [percent && crop.percent(...percent), scale.fit(box.width, box.height, mayEnlarge)];
}

/**
 * IIPImage raises each value to the power of GAM, inverts it, and then multiplies it by CNT. Casaba's window comes
 * first, so it is chosen to give the same curve.
 */
function toneOf({ config }: Call, { contrast = 1, gamma = 1, invert }: IipCommands, { page }: PageView): Operation[] {
  if (contrast === 1 && gamma === 1 && !invert) return [];
  if (!config.get('processor.allow_tone_arguments')) {
    throw new CasabaError('BAD_REQUEST', 'CNT, GAM and INV are turned off on this server.');
  }
  if (contrast !== 1 && gamma !== 1 && invert) {
    throw new CasabaError('BAD_REQUEST', 'Any two of CNT, GAM and INV can be given, but not all three.');
  }
  if (contrast !== 1 && page.bitsPerSample > 16) {
    throw new CasabaError('BAD_REQUEST', 'CNT is not supported for samples of over 16 bits.');
  }
  const white = 2 ** page.bitsPerSample - 1;
  const window = invert
    ? ([white - white / contrast, white] as const)
    : ([0, white / contrast ** (1 / gamma)] as const);
  return toneOperations({ window: contrast === 1 ? undefined : window, gamma: 1 / gamma, invert });
}
