export type * from './cache.js';
export { isChosenCache } from './choice.js';
export type * from './file-store.js';
export * from './layout.js';
export * from './listed-cache.js';
