export { FilesystemSource } from './filesystem-source.js';
export type { Listing, ListOptions } from './listing.js';
export { openLocalFile } from './local-files.js';
