import type { DecoderDefinition } from './abstract-decoder.js';
import { tiffDecoder } from './tiff/definition.js';

export const BUILT_IN_DECODERS: readonly DecoderDefinition[] = [tiffDecoder];
