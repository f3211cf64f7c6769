// The jobs of the JPEG XL worker threads. They use a WebAssembly libvips, because sharp's is built without libjxl.
import Vips from 'wasm-vips';
import type { Raster, SampleChoice, Size } from '../../src/plugin.js';
import type { WorkerTools } from '../../src/plugin-unstable.js';
import { toEightBits, WHITE } from './eight-bits.js';
import { CHANNEL, type CodestreamHeader, readCodestreamHeader } from './header.js';
import { type Image, load, type VipsLibrary } from './load.js';

export interface JxlHeader extends Size {
  /** The number of channels that `decode` gives. */
  readonly channels: Raster['channels'];
  /** Whether the picture is stored in CMYK, which `decode` converts. */
  readonly isCmyk: boolean;
  readonly bits: number;
  readonly orientation: number;
  readonly icc: Uint8Array | undefined;
  readonly frames: number;
  /** The bytes of a pixel as libjxl gives it. */
  readonly decodedBytes: number;
  /** The file's channel count, if that is more than libvips can load. jxl-oxide then gives upright sRGB pixels. */
  readonly storedChannels?: number;
}

export interface JxlDecoding {
  /** The length of the codestream. */
  readonly length: number;
  readonly page: number;
  readonly samples: SampleChoice | undefined;
  /** How many times smaller the result is made, rounding its sides up. */
  readonly shrink: number;
  /** Whether the samples are linear light, and are to be given sRGB's curve. */
  readonly isLinear: boolean;
}

export interface Encoding extends Size {
  readonly data: Uint8Array;
  readonly channels: Raster['channels'];
  readonly profile: Uint8Array | undefined;
  readonly xmp: Uint8Array | undefined;
  readonly options: { readonly Q: number; readonly lossless: boolean; readonly effort: number };
}

/** WebAssembly's memory never shrinks, so a thread that has held more pixels than this is ended. */
const MAX_KEPT_PIXELS = 1024 * 1024;
const HEADER_BYTES = 64 * 1024;
/** How many rows are copied out of WebAssembly at a time. */
const STRIP_ROWS = 128;
const SAMPLE_BYTES: Readonly<Record<string, number>> = { ushort: 2, float: 4 };

let loading: Promise<VipsLibrary> | undefined;

export function describe(length: number, tools: WorkerTools): Promise<JxlHeader> {
  const header = readCodestreamHeader(tools.read(0, HEADER_BYTES));
  return withVips(tools, (vips) => {
    const stored = load(vips, length, 0, header, tools);
    const number = (name: string) => (stored.getTypeof(name) ? stored.getInt(name) : 1);
    const isCmyk = header.extraChannels.includes(CHANNEL.black);
    if (isCmyk && (stored.interpretation !== 'cmyk' || needsOxide(header))) {
      const others = header.extraChannels.length > 1 ? ' with alpha or other extra channels' : '';
      throw tools.error('SOURCE_UNSUPPORTED', `A JPEG XL in CMYK${others} cannot be read.`);
    }
    const { width, height } = stored;
    const [orientation, frames] = [number('orientation'), number('n-pages')];
    const bits = header.deepeningBits.length > 0 ? 8 : number('bits-per-sample');
    const common = { isCmyk, bits, frames, decodedBytes: stored.bands * (SAMPLE_BYTES[stored.format] ?? 1) };
    if (needsOxide(header)) {
      const size = orientation > 4 ? { width: height, height: width } : { width, height };
      const channels = header.extraChannels.includes(CHANNEL.alpha) ? 4 : 3;
      return { ...common, ...size, channels, orientation: 1, icc: undefined, storedChannels: stored.bands };
    }
    const channels = (isCmyk ? 3 : stored.bands) as Raster['channels'];
    return { ...common, width, height, channels, orientation, icc: isCmyk ? undefined : profileOf(stored) };
  });
}

/** The rows of one frame, in the orientation that `describe` gave. */
export async function decode(decoding: JxlDecoding, tools: WorkerTools): Promise<Uint8Array> {
  const { length, page, isLinear, samples, shrink } = decoding;
  const header = readCodestreamHeader(tools.read(0, HEADER_BYTES));
  const oxide = needsOxide(header) && (await import('./oxide.js'));
  return withVips(tools, (vips) => {
    const whole = oxide
      ? fromPng(vips, oxide.renderToPng(tools.read(0, length), page))
      : toEightBits(vips, load(vips, length, page, header, tools), isLinear, samples);
    const image = reduce(whole, shrink);
    const { width, height, bands } = image;
    if (oxide || whole.width * whole.height > MAX_KEPT_PIXELS) tools.retire();
    // Written in one piece, the result would be held whole in WebAssembly's memory as well.
    const pixels = new Uint8Array(width * height * bands);
    for (let top = 0; top < height; top += STRIP_ROWS) {
      const strip = image.crop(0, top, width, Math.min(STRIP_ROWS, height - top));
      pixels.set(strip.writeToMemory() as Uint8Array, top * width * bands);
    }
    tools.transfer(pixels);
    return pixels;
  });
}

function reduce(image: Image, shrink: number): Image {
  if (shrink === 1) return image;
  const average = (one: Image) => one.shrink(shrink, shrink, { ceil: true });
  // libvips rounds down, so half a step is added.
  return image.bands % 2 === 1
    ? average(image)
    : average(image.premultiply({ max_alpha: WHITE }))
        .unpremultiply({ max_alpha: WHITE })
        .linear(1, 0.5, { uchar: true });
}

const needsOxide = ({ extraChannels }: CodestreamHeader) => extraChannels.length > 1;

const profileOf = (image: Image) =>
  image.getTypeof('icc-profile-data') ? image.getBlob('icc-profile-data').slice() : undefined;

function fromPng(vips: VipsLibrary, png: Uint8Array): Image {
  const image = vips.Image.newFromBuffer(png);
  return profileOf(image) ? image.iccTransform('srgb', { embedded: true, depth: 8 }) : image.colourspace('srgb');
}

export function encode({ data, width, height, channels, profile, xmp, options }: Encoding, tools: WorkerTools) {
  if (width * height > MAX_KEPT_PIXELS) tools.retire();
  const write = (vips: VipsLibrary) => {
    const raw = vips.Image.newFromMemory(data, width, height, channels, vips.BandFormat.uchar);
    const image = raw.copy({ interpretation: channels < 3 ? 'b-w' : 'srgb' });
    if (profile) image.setBlob('icc-profile-data', profile);
    if (xmp) image.setBlob('xmp-data', xmp);
    return image.jxlsaveBuffer({ ...options, keep: 'icc|xmp' });
  };
  return withVips(tools, write, () =>
    tools.error('OVER_SIZE_LIMIT', 'The image is too large to be written as JPEG XL.'),
  );
}

async function withVips<T>(tools: WorkerTools, work: (vips: VipsLibrary) => T, explain = explainDecoding): Promise<T> {
  loading ??= start();
  const vips = await loading;
  try {
    return work(vips);
  } catch (error) {
    if ((error as Error).name === 'CasabaError') throw error;
    // A failure may have stopped the WebAssembly in the middle of a call.
    tools.retire();
    throw explain(String((error as Error).message ?? error), tools);
  } finally {
    for (const object of vips.deletionQueue.splice(0)) if (!object.isDeleted()) object.preventAutoDelete().delete();
  }
}

function explainDecoding(message: string, tools: WorkerTools): Error {
  return /out of memory|\bOOM\b|alloc|too large|out of (range|bounds)/i.test(message)
    ? tools.error('SOURCE_TOO_LARGE', 'The JPEG XL needs more than the 2 GB of memory allowed for it.')
    : tools.error('SOURCE_CORRUPT', 'The JPEG XL is damaged or truncated.');
}

async function start(): Promise<VipsLibrary> {
  const vips = await Vips({
    dynamicLibraries: ['vips-jxl.wasm'],
    print() {},
    printErr() {},
    // Every object that a job makes is then listed in `deletionQueue`.
    preRun: (module) => module.setAutoDeleteLater(true),
  });
  vips.concurrency(1);
  vips.Cache.max(0);
  return vips;
}
