export type * from './byte-reader.js';
export type * from './source.js';
