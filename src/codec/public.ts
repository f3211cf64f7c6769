export * from './abstract-decoder.js';
export type * from './encoder.js';
export * from './limits.js';
export * from './raster.js';
