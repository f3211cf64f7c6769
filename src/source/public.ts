export { sourceKey, withAliases } from '../config/keys/source.js';
export { refusalLogger } from './advice.js';
export type * from './byte-reader.js';
export type * from './folder.js';
export {
  type AzureBlobInfo,
  badLookup,
  type HttpResourceInfo,
  isChosenSource,
  joinUnderPrefix,
  lookUpFields,
  notFound,
  type S3ObjectInfo,
} from './lookup.js';
export { maskUrl } from './mask-url.js';
export { remoteOptions } from './remote/options.js';
export { extentOf, originError, type ReplyAdvice, rangeHeader } from './remote/origin-reply.js';
export type * from './source.js';
export type * from './tools.js';
