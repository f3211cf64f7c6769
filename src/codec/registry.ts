import type { Format, Info } from '../image/index.js';
import { findOptionalParts, type PartStatus } from '../native/optional-parts.js';
import type { ByteReader } from '../source/byte-reader.js';
import { CasabaError, hasCode } from '../support/errors.js';
import { getOrLoad } from '../support/once.js';
import type { AbstractDecoder, CodecContext, DecoderDefinition, DecoderFactory } from './abstract-decoder.js';
import { firstOfEachFormat, listedCodecs } from './choose.js';
import type { Encoder } from './encoder.js';
import { joinedReader } from './joined-reader.js';
import { SQUARE_PIXELS, SquarePixelsDecoder, squaredSize } from './stretched-pages.js';
import { unreadable } from './unreadable.js';

const HEAD_BYTES = 1024;
/** The suffix added to `readBy` for a file in which a page is stretched to make its pixels square. */
const STRETCHED = '#square';

/** Decoders and encoders from one place: the built-in ones, or a plugin's. */
interface CodecSet {
  readonly decoders?: readonly DecoderDefinition[];
  readonly encoders?: readonly Encoder[];
}

/** One line of `casaba formats`. */
export interface FormatRow {
  readonly format: Format;
  /** The names of the decoder and the encoder in use. */
  readonly decoder: string | undefined;
  readonly encoder: string | undefined;
  /** The codecs that the configuration could choose instead, or turn on. */
  readonly unused: readonly string[];
}

export interface OpenedSource {
  readonly decoder: AbstractDecoder;
  readonly info: Info;
  /** The decoder's name and settings, and its revision for this file. */
  readonly readBy: string;
}

/** The decoders and encoders of one server. The first for each format is used, unless the configuration names another. */
export class CodecRegistry {
  readonly #context: CodecContext;
  readonly #decoders: readonly DecoderDefinition[];
  readonly #encoders: readonly Encoder[];
  readonly #formats: ReadonlyMap<string, Format>;
  readonly #factories = new Map<DecoderDefinition, Promise<DecoderFactory>>();
  readonly #warned = new Set<string>();
  readonly #reading: () => { readonly decoders: readonly DecoderDefinition[]; readonly signature: string };
  readonly #writing: () => { readonly byExtension: ReadonlyMap<string, Encoder>; readonly formats: Format[] };

  constructor(context: CodecContext, ...sets: readonly CodecSet[]) {
    const openEmbedded = async (image: Buffer | ByteReader) =>
      (await this.#openAsStored(Buffer.isBuffer(image) ? joinedReader([image]) : image, '')).decoder;
    this.#context = { ...context, openEmbedded };
    this.#decoders = sets.flatMap(({ decoders = [] }) => decoders);
    this.#encoders = sets.flatMap(({ encoders = [] }) => encoders);
    const codecs = firstOfEachFormat([...this.#decoders, ...this.#encoders]);
    this.#formats = new Map(codecs.map(({ format }) => [format.key, format]));
    this.#reading = context.config.derive(() => this.#chooseDecoders());
    this.#writing = context.config.derive(() => this.#chooseEncoders());
    this.#reading();
    if (this.outputFormats().length === 0) {
      throw new CasabaError('BAD_CONFIG', 'encoder.formats: none of the formats listed can be written.');
    }
  }

  /** Finds the decoder for a source and reads its info. */
  async open(reader: ByteReader, identifier: string): Promise<OpenedSource> {
    const stretches = this.#context.config.get(SQUARE_PIXELS);
    const opened = await this.#openAsStored(reader, identifier);
    if (!stretches || !opened.info.pages.some(squaredSize)) return opened;
    const decoder = new SquarePixelsDecoder(reader, opened.decoder, opened.info);
    return { decoder, info: await decoder.info(), readBy: opened.readBy + STRETCHED };
  }

  async #openAsStored(reader: ByteReader, identifier: string): Promise<OpenedSource> {
    const head = reader.size > 0 ? await reader.read(0, HEAD_BYTES) : Buffer.alloc(0);
    let failure: CasabaError | undefined;
    for (const definition of this.#candidates(reader, identifier, head)) {
      try {
        const signature = this.#signatureOf(definition);
        const decoder = (await this.#load(definition)).create(reader);
        const info = await decoder.info();
        return { decoder, info, readBy: signature + revisionOf(definition, info) };
      } catch (error) {
        if (!hasCode(error, 'SOURCE_CORRUPT', 'SOURCE_UNSUPPORTED')) throw error;
        failure ??= error;
      }
    }
    throw failure ?? unreadable(head, this.#decoders);
  }

  /** The encoder for an extension. Undefined if the format is unknown or not allowed. */
  encoderFor(extension: string): Encoder | undefined {
    return this.#writing().byExtension.get(extension.toLowerCase());
  }

  outputFormats(): Format[] {
    return this.#writing().formats;
  }

  formatByKey(key: string): Format | undefined {
    return this.#formats.get(key);
  }

  /** The extensions of the formats that can be read, in lower case and without the dot. */
  readableExtensions(): Set<string> {
    return new Set(this.#reading().decoders.flatMap(({ format }) => format.extensions));
  }

  /** The decoders in use and their settings. It changes whenever infos or pixels might. */
  decoderSignature(): string {
    return this.#reading().signature;
  }

  /** Whether a stored info comes from a decoder that is in use, at its present revision. */
  isCurrent({ info, readBy }: Pick<OpenedSource, 'info' | 'readBy'>): boolean {
    const stretches = this.#context.config.get(SQUARE_PIXELS);
    const mark = stretches && info.pages.some((page) => page.storedSize ?? squaredSize(page)) ? STRETCHED : '';
    return this.#reading().decoders.some((one) => this.#signatureOf(one) + revisionOf(one, info) + mark === readBy);
  }

  describe(): FormatRow[] {
    const codecs = [...this.#decoders, ...this.#encoders];
    return firstOfEachFormat(codecs).map(({ format }) => {
      const decoder = this.#reading().decoders.find((chosen) => chosen.format.key === format.key);
      const encoder = this.encoderFor(format.key);
      const unused = codecs.filter((one) => one.format.key === format.key && one !== decoder && one !== encoder);
      return { format, decoder: decoder?.name, encoder: encoder?.name, unused: unused.map(({ name }) => name) };
    });
  }

  /** The libraries and programs that the codecs in use can do without, and whether each is installed. */
  optionalParts(): Promise<PartStatus[]> {
    const inUse = [...this.#reading().decoders, ...this.#writing().byExtension.values()];
    return findOptionalParts(inUse, this.#context.config);
  }

  async close(): Promise<void> {
    const loaded = await Promise.allSettled(this.#factories.values());
    this.#factories.clear();
    await Promise.all(loaded.map((factory) => factory.status === 'fulfilled' && factory.value.close?.()));
  }

  /** The decoders that recognise the bytes. File names and the media type only order them, so may be wrong. */
  #candidates(reader: ByteReader, identifier: string, head: Buffer): Set<DecoderDefinition> {
    const matching = this.#reading().decoders.filter((decoder) => head.length > 0 && decoder.matches(head));
    const mediaType = reader.mediaType?.split(';')[0]?.trim().toLowerCase() ?? '';
    const byName = (name: string) => {
      const extension = /\.([^./]+)$/.exec(name)?.[1]?.toLowerCase() ?? '';
      return matching.filter(({ format }) => format.extensions.includes(extension));
    };
    const byType = matching.filter(({ format }) => format.mediaTypes.includes(mediaType));
    return new Set([...byName(reader.name), ...byName(identifier), ...byType, ...matching]);
  }

  #load(definition: DecoderDefinition): Promise<DecoderFactory> {
    return getOrLoad(this.#factories, definition, async () => definition.load(this.#context));
  }

  #chooseDecoders() {
    const listed = this.#listed('decoder.formats', this.#decoders);
    const chosen = firstOfEachFormat([...listed, ...this.#decoders.filter(({ optIn }) => !optIn)]);
    const decoders = this.#decoders.filter((decoder) => chosen.includes(decoder));
    const signatures = decoders.map((decoder) => this.#signatureOf(decoder));
    return { decoders, signature: signatures.join() + (this.#context.config.get(SQUARE_PIXELS) ? '' : ';as stored') };
  }

  #signatureOf({ name, settings = [] }: DecoderDefinition): string {
    const { config } = this.#context;
    const values = settings.map((key) => config.get(key as Parameters<typeof config.get>[0]));
    return values.length > 0 ? `${name}${JSON.stringify(values)}` : name;
  }

  #chooseEncoders() {
    const restricted = Object.keys(this.#context.config.get('encoder.formats')).length > 0;
    const encoders = firstOfEachFormat(restricted ? this.#listed('encoder.formats', this.#encoders) : this.#encoders);
    const pairs = encoders.flatMap((encoder) => encoder.format.extensions.map((one) => [one, encoder] as const));
    return { byExtension: new Map(pairs), formats: encoders.map(({ format }) => format) };
  }

  #listed<C extends DecoderDefinition | Encoder>(key: 'decoder.formats' | 'encoder.formats', codecs: readonly C[]) {
    return listedCodecs(key, this.#context.config.get(key), codecs, (message) => {
      if (!this.#warned.has(message)) this.#context.log.warn(message);
      this.#warned.add(message);
    });
  }
}

/** Revision 0 adds nothing, so that keys from before there were revisions stay valid. */
function revisionOf(definition: DecoderDefinition, info: Info): string {
  const revision = definition.revision?.(info);
  return revision ? `#${revision}` : '';
}
