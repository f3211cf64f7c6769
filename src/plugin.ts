// The public plugin API, published as `casaba/plugin`. docs/how-to/write-a-plugin.md describes each of its functions.

export type { Arrangement, BookAccess, BookContents, BookPage, BookWriter, ExportedBook } from './app/plugin-books.js';
export type { CommandContext, CommandResult, PluginCommand } from './app/plugin-command.js';
export {
  type CacheContext,
  definePlugin,
  type EndpointContext,
  type FaultContext,
  PLUGIN_API_VERSION,
  type Plugin,
  type PluginContext,
  type SourceContext,
} from './app/plugin-definition.js';
export type {
  AccessEntry,
  InspectedImage,
  Monitor,
  MonitoredRequest,
  ServerAdmin,
  ServerStatus,
} from './app/plugin-monitor.js';
export type {
  Guard,
  GuardClient,
  GuardLinks,
  GuardRefusal,
  GuardRequest,
  GuardServices,
  ImageLister,
  Ruling,
} from './auth/guard.js';
export type { Cache, CacheKey, CachePolicy, EntryKind } from './cache/cache.js';
export type { FileStore, StoredItem } from './cache/file-store.js';
export { entryPath, openEntry, sealEntry } from './cache/layout.js';
export {
  AbstractDecoder,
  type CodecContext,
  type CodedPage,
  type Decoded,
  type DecodeRequest,
  type DecoderDefinition,
  type DecoderFactory,
  type EncodedPixels,
  type JpegTiles,
  type LossyOutput,
  type SampleChoice,
  type UnchangedFile,
} from './codec/abstract-decoder.js';
export type { BoundDetails, BoundPage, EncodeExtras, Encoder, EncoderCost } from './codec/encoder.js';
export { checkRasterSize } from './codec/limits.js';
export { flatPage } from './codec/page.js';
export { WorkerPool } from './codec/worker-pool.js';
export type { Config } from './config/config.js';
export { type Key, type Keys, key } from './config/key.js';
export { protocolKeys } from './config/keys/protocol.js';
export type { CoreKeys } from './config/schema.js';
export type {
  ContextField,
  DelegateLanguage,
  HookRunner,
  LanguageContext,
  LoadedScript,
  ScriptMethod,
  ScriptRequest,
} from './delegate/language.js';
export type { DelegateVisitor } from './delegate/public.js';
export { escapeMarkup } from './endpoint/http/url-text.js';
export type { EndpointClient } from './endpoint/images/endpoint-client.js';
export type {
  ForwardedRequest,
  ImageProtocol,
  ImageRequest,
  Protocol,
  ProtocolCall,
  ProtocolTarget,
} from './endpoint/images/protocol.js';
export { FORMATS, type Format } from './image/format.js';
export type { DocumentMetadata, Info, Metadata, OutlineEntry, PageInfo } from './image/info.js';
export type { Level } from './image/level.js';
export type { Identifier, MetaIdentifier } from './image/meta-identifier.js';
export type { Orientation } from './image/orientation.js';
export { type Region, wholeRegion } from './image/region.js';
export type { ScaleConstraint } from './image/scale-constraint.js';
export type { Size } from './image/size.js';
export type { TextLine, TextWord } from './image/text.js';
export { colorTransform, rotate, transpose } from './operation/adjustments.js';
export { crop } from './operation/crop.js';
export type { EncoderSettings } from './operation/encode.js';
export type { Operation } from './operation/operation.js';
export { scale } from './operation/scale.js';
export { copyRows } from './pixels/copy-rows.js';
export type { Raster } from './pixels/raster.js';
export type { Limiter } from './scheduler/limiter.js';
export type { Folder } from './service/listing/folders.js';
export type { DescribedView, PageView, PermittedView } from './service/views.js';
export type { ByteRange, ByteReader, FileLease, ObjectStat } from './source/byte-reader.js';
export type { FolderEntry, SourceFolder } from './source/folder.js';
export { notFound } from './source/lookup.js';
export { originError } from './source/remote/origin-reply.js';
export type { Lookup, RequestHeaders, Source, SourceObject } from './source/source.js';
export type { RemoteObject, RemoteOptions, RemoteReply, RemoteStat, SourceStats, SourceTools } from './source/tools.js';
export { digest } from './support/digest.js';
export { CasabaError, hasCode, messageOf } from './support/errors.js';
export type { Log } from './support/log.js';
export { decodeText } from './support/text.js';
