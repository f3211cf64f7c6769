export type * from './cache.js';
export * from './layout.js';
