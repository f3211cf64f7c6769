export type * from './cache.js';
