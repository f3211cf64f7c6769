export * from './abstract-decoder.js';
export type * from './encoder.js';
export * from './limits.js';
export { type MetadataBlocks, parseMetadata, readOrientation } from './metadata/index.js';
export * from './profile.js';
export * from './raster.js';
export * from './raster-image.js';
export * from './sharp-errors.js';
export * from './worker-pool.js';
