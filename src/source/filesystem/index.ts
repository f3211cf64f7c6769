export { FilesystemSource } from './filesystem-source.js';
export { openLocalFile } from './local-files.js';
