// The public plugin API, published as `casaba/plugin`. The bundled plugins import nothing else from Casaba.

export type * from './app/plugin-books.js';
export * from './app/plugin-definition.js';
export * from './cache/public.js';
export * from './codec/public.js';
export type { Config } from './config/config.js';
export { type Key, type Keys, key } from './config/key.js';
export { protocolKeys } from './config/keys/protocol.js';
export type { CoreKeys } from './config/schema.js';
export type * from './delegate/language.js';
export { escapeMarkup } from './endpoint/http/url-text.js';
export type { ImageService, Rendition } from './endpoint/iiif/image-service.js';
export type * from './endpoint/images/protocol.js';
export * from './image/index.js';
export type { EncoderSettings } from './operation/encode.js';
export { colorTransform, crop, type Operation, type Plan, rotate, scale, transpose } from './operation/index.js';
export type { Folder } from './service/listing/folders.js';
export type { Subject } from './service/session.js';
export * from './source/public.js';
export * from './support/digest.js';
export * from './support/errors.js';
export type { Log } from './support/log.js';
export * from './support/single-flight.js';
