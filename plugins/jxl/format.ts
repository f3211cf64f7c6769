import type { Format } from '../../src/plugin.js';

export const JXL: Format = {
  key: 'jxl',
  name: 'JPEG XL',
  extensions: ['jxl'],
  mediaTypes: ['image/jxl'],
  alpha: true,
  // The limit of level 5, which is what browsers promise to read.
  maxSide: 2 ** 18,
};

/** A file is either a bare codestream, or boxes that hold one beside its metadata. */
export const CODESTREAM_SIGNATURE = Buffer.from('ff0a', 'hex');
export const CONTAINER_SIGNATURE = Buffer.from('0000000c4a584c200d0a870a', 'hex');
