export { sourceKey } from '../config/keys/source.js';
export type * from './byte-reader.js';
export type * from './folder.js';
export {
  type AzureBlobInfo,
  badLookup,
  type HttpResourceInfo,
  joinUnderPrefix,
  lookUpFields,
  notFound,
  type S3ObjectInfo,
} from './lookup.js';
export { extentOf, originError, rangeHeader } from './remote/origin-reply.js';
export type * from './source.js';
export type * from './tools.js';
