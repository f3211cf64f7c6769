import type { SharpOptions } from 'sharp';
import type { Config } from '../config/config.js';
import type { Keys } from '../config/key.js';
import type { CoreKeys } from '../config/schema.js';
import type { Format, Info, Level, Metadata, ReductionFactor, Region, Size, TextLine } from '../image/index.js';
import type { OptionalPart } from '../native/optional-parts.js';
import type { Raster } from '../pixels/raster.js';
import type { ByteRange, ByteReader } from '../source/byte-reader.js';
import type { Log } from '../support/log.js';
import { once } from '../support/once.js';

/** A request for pixels. Its region and sizes are in the stored orientation, because the renderer turns the result. */
export interface DecodeRequest {
  /** The page's index, from 0. */
  readonly page: number;
  /** The region in full-size pixels. It lies inside the page. */
  readonly region: Region;
  /** The size that the region will be scaled to. */
  readonly target: Size;
  /** How many times the region may be halved and still have enough detail for `target`. */
  readonly reductionFactor: ReductionFactor;
  /** All frames of an animation are wanted, not one page. */
  readonly animated?: boolean;
  /** Set when the pixels go to a lossy encoder. The decoder may then leave out detail that this encoder would lose. */
  readonly lossy?: LossyOutput | undefined;
  /**
   * The caller can ask again if sharp fails. The decoder may then leave a file to sharp without first checking it,
   * provided that sharp would fail on damage rather than give wrong pixels.
   */
  readonly tentative?: boolean | undefined;
  /** The samples to show. Only a decoder that `choosesSamples` gets them, and the bands are known to exist. */
  readonly samples?: SampleChoice | undefined;
  /** Whether to leave YCbCr unconverted, because the file that embeds this image says what its colours mean. */
  readonly keepsYCbCr?: boolean | undefined;
  /** The moment of a video to show, in seconds. It is less than the info's `duration`. */
  readonly time?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

export interface LossyOutput {
  /** The quality, from 1 to 100 as for JPEG. */
  readonly quality: number;
  /** The output holds colour at half the resolution of brightness, as 4:2:0 does. */
  readonly subsampled: boolean;
}

/** Which of the source's own samples to show, and how they become 8 bits. */
export interface SampleChoice {
  /** One band, shown as grey, or three, shown as red, green and blue. They count from 0. The result has no alpha or profile. */
  readonly bands?: readonly number[] | undefined;
  /** The sample values that become 0 and 255, in a straight line that is clipped at both ends. Alpha is left alone. */
  readonly window?: readonly [low: number, high: number] | undefined;
}

/** Pixels left for sharp to read, so that a large image streams through the renderer instead of filling memory. */
export interface EncodedPixels {
  readonly input: string | Buffer;
  readonly options: SharpOptions;
  /** The number of channels after conversion to grey or RGB, as in a Raster. */
  readonly channels: Raster['channels'];
  /** The embedded profile, if it is a valid RGB or grey one that fits the pixels. */
  readonly profile?: Buffer | undefined;
  /** Whether damage checks were skipped for a `tentative` request. If sharp fails, the request is redone with them. */
  readonly tentative?: boolean | undefined;
  /** Called when sharp is done with `input`. */
  readonly release?: () => void;
}

/** The result of decoding. A decoder may reduce less, and decode more, than it was asked to. */
export interface Decoded {
  readonly pixels: Raster | EncodedPixels;
  /** The resolution of the pixels. It need not be one that the file stores. */
  readonly level: Level;
  /** The part of that level which the pixels hold. It contains `regionOnLevel(request.region, page.size, level)`. */
  readonly area: Region;
}

/** A level stored as a grid of baseline or progressive 8-bit JPEG streams, grey or three-component. */
export interface JpegTiles {
  readonly tileSize: Size;
  readonly channels: 1 | 3;
  /** The samples are RGB rather than YCbCr. */
  readonly rgb: boolean;
  /** The DQT and DHT segments that the tiles share, without SOI or EOI. Empty if each has its own. */
  readonly tables: Buffer;
  /** The embedded profile, if it is a valid one that fits the pixels. */
  readonly profile?: Buffer | undefined;
  /** The streams of a block of columns and rows, row by row, each from its SOI. A tile that is not stored is empty. */
  read(block: Region): Promise<Buffer[]>;
}

export interface CodecContext<K extends Keys = Record<never, never>> {
  readonly config: Config<CoreKeys & K>;
  readonly log: Log;
  /**
   * Opens an image that is stored inside another file, such as a JPEG 2000 tile of a TIFF, with whichever decoder reads
   * its format. That decoder's `info()` has succeeded. Absent only where a decoder is loaded without a registry.
   */
  readonly openEmbedded?: (image: Buffer | ByteReader) => Promise<AbstractDecoder>;
}

/**
 * Reads one version of one source. It is kept between requests, which use it concurrently, and is dropped without
 * notice, so it keeps parsed headers but no pixels, descriptors or native handles.
 */
export abstract class AbstractDecoder {
  /** Whether decoding a region costs only its own pixels, even where a page has no tiles. */
  readonly readsRegions: boolean = false;
  readonly #info = once(() => this.readInfo());

  constructor(protected readonly reader: ByteReader) {}

  /** The source's pages, resolutions, tile size and thumbnails. They are read once, or again after a failure. */
  info(): Promise<Info> {
    return this.#info();
  }

  protected abstract readInfo(): Promise<Info>;

  /** Reads no more than the request needs. Called only after `info()` has succeeded, as are the methods below. */
  abstract decode(request: DecodeRequest): Promise<Decoded>;

  /**
   * Exactly the request's region at full size, for a page of over 8 bits, in twice the memory that `memoryFor` gives.
   * Each sample is two bytes, the low one first, with 65,535 as its highest value. Undefined if only `decode` can read
   * the page.
   */
  async decodeSixteenBits(_request: DecodeRequest): Promise<Raster | undefined> {
    return undefined;
  }

  /**
   * Why pixels of this page, or whole pages, may be lost or wrong although `decode` succeeds; or undefined. The server
   * shows such a file, but commands write no copy of it. The answer may take a decode of the whole page.
   */
  async findDamage(_page: number, _signal?: AbortSignal): Promise<string | undefined> {
    return undefined;
  }

  async readMetadata(_page: number): Promise<Metadata> {
    return {};
  }

  /** The page's own text, such as a PDF's text layer. A format that cannot hold text leaves this method out. */
  readText?(page: number): Promise<readonly TextLine[]>;

  /** One of the page's `thumbnails`. Undefined if its colours would not match the page's. */
  async decodeThumbnail(_page: number, _index: number): Promise<Raster | undefined> {
    return undefined;
  }

  /**
   * The tiles of one of the page's `levels`, if they are JPEG streams that a browser can show. It is not asked about a
   * page whose `compression` names something other than JPEG.
   */
  async jpegTiles(_page: number, _level: number): Promise<JpegTiles | undefined> {
    return undefined;
  }

  /**
   * The parts from which the source can be sent unchanged: byte ranges and replacement bytes that make a valid file
   * with the same pixels and profile but no EXIF, IPTC, XMP or other metadata. Undefined if that cannot be guaranteed.
   */
  async unchangedParts(): Promise<UnchangedFile | undefined> {
    return undefined;
  }

  /** The page's data as it is stored, if that is one sound JPEG without metadata, or one Group 4 fax. */
  async codedPage(_page: number): Promise<CodedPage | undefined> {
    return undefined;
  }

  /**
   * Fails with SOURCE_CHANGED if the source was overwritten while pixels were read from `reader.localFile()`. The
   * caller of `decode` calls this after reading the pixels, and before sending or storing the result.
   */
  confirmSource(): void | Promise<void> {
    return this.reader.confirm?.();
  }

  /** About how many bytes the next call of `unchangedParts` needs, if it has to decode the file to know that it is sound. */
  memoryForUnchanged(): number {
    return 0;
  }

  /**
   * Whether `decode` applies a request's `samples` to this page. If not, the renderer applies them to the 8-bit pixels
   * that it gets, which is all that an 8-bit grey or RGB source needs.
   */
  choosesSamples(_page: number): boolean {
    return false;
  }

  /** The estimate by which a request is admitted. Override this, not `memoryFor`, if it needs to read the source. */
  estimateMemory(request: DecodeRequest): number | Promise<number> {
    return this.memoryFor(request);
  }

  /** About how many bytes `decode` and reading its result need at their peak. */
  memoryFor(request: DecodeRequest): number {
    return request.region.width * request.region.height * 4;
  }

  /** About how many bytes of parsed headers this instance holds, or will once it has been used. */
  get retainedBytes(): number {
    return 4096;
  }
}

export interface CodedPage {
  readonly coding: 'jpeg' | 'group4';
  readonly data: Buffer;
  /** The size in stored pixels, which need not be square. */
  readonly size: Size;
  readonly channels: 1 | 3;
  readonly profile?: Buffer | undefined;
  /** Whether the fax's white runs are shown as black. */
  readonly inverted?: boolean;
}

export interface UnchangedFile {
  readonly parts: readonly (ByteRange | Buffer)[];
  /** The ICC profile embedded in the file, if it is a valid RGB or grey profile that fits the pixels. */
  readonly profile?: Buffer | undefined;
}

/** What the registry knows about a decoder before its code is loaded. */
export interface DecoderDefinition<K extends Keys = Record<never, never>> {
  /** The name by which `decoder.formats` chooses this decoder. */
  readonly name: string;
  readonly format: Format;
  /** The decoder is used only when `decoder.formats` lists it. */
  readonly optIn?: boolean;
  /** Whether a file that starts with these bytes (the first 1024, or all of a shorter one) is of this format. */
  matches(head: Buffer): boolean;
  /** The configuration keys that change the decoder's infos or pixels, and so belong in cache keys. */
  readonly settings?: readonly string[];
  /**
   * The decoder's revision for a file, from 0. Raise it for just the files whose infos or pixels a release corrects, so
   * that their cached results are made again. It is also called with infos that earlier releases cached.
   */
  revision?(info: Info): number;
  /** The libraries and programs that the decoder uses if they are installed. */
  readonly optionalParts?: readonly OptionalPart<K>[];
  /** Loads the decoder's code. It is called on first use, once for each server. */
  load(context: CodecContext<K>): Promise<DecoderFactory> | DecoderFactory;
}

export interface DecoderFactory {
  create(reader: ByteReader): AbstractDecoder;
  close?(): void | Promise<void>;
}
