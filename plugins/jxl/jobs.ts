// What the JPEG XL threads run. sharp's libvips is built without libjxl, so this uses a WebAssembly libvips that has it.
import Vips from 'wasm-vips';
import type { Raster, Size, WorkerTools } from '../../src/plugin.js';

type Library = Awaited<ReturnType<typeof Vips>>;
type Image = InstanceType<Library['Image']>;

export interface Header extends Size {
  /** As `decode` gives them. */
  readonly channels: Raster['channels'];
  readonly bits: number;
  readonly orientation: number;
  readonly icc: Uint8Array | undefined;
  readonly exif: Uint8Array | undefined;
  readonly xmp: Uint8Array | undefined;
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
/** libvips asks for a few kilobytes at a time, and each read of the source is a trip to another thread. */
const READ_BYTES = 256 * 1024;

let loading: Promise<Library> | undefined;

export function describe({ size }: { size: number }, tools: WorkerTools): Promise<Header> {
  return withVips(tools, (vips) => {
    const stored = load(vips, size, tools);
    const image = toEightBits(stored);
    const number = (name: string, otherwise: number) => (stored.getTypeof(name) ? stored.getInt(name) : otherwise);
    const blob = (name: string) => (image.getTypeof(name) ? image.getBlob(name).slice() : undefined);
    return {
      width: image.width,
      height: image.height,
      channels: image.bands as Raster['channels'],
      bits: number('bits-per-sample', 8),
      orientation: number('orientation', 1),
      icc: blob('icc-profile-data'),
      exif: blob('exif-data'),
      xmp: blob('xmp-data'),
    };
  });
}

/** The rows of the picture, or of an animation's first frame, in stored orientation. */
export function decode({ size }: { size: number }, tools: WorkerTools): Promise<Uint8Array> {
  return withVips(tools, (vips) => {
    const image = toEightBits(load(vips, size, tools));
    if (image.width * image.height > MAX_KEPT_PIXELS) tools.retire();
    const pixels = image.writeToMemory() as Uint8Array;
    tools.transfer(pixels);
    return pixels;
  });
}

export function encode({ data, width, height, channels, profile, xmp, options }: Encoding, tools: WorkerTools) {
  if (width * height > MAX_KEPT_PIXELS) tools.retire();
  const write = (vips: Library) => {
    const raw = vips.Image.newFromMemory(data, width, height, channels, vips.BandFormat.uchar);
    const image = raw.copy({ interpretation: channels < 3 ? 'b-w' : 'srgb' });
    if (profile) image.setBlob('icc-profile-data', profile);
    if (xmp) image.setBlob('xmp-data', xmp);
    return image.jxlsaveBuffer({ ...options, keep: vips.ForeignKeep.icc | vips.ForeignKeep.xmp });
  };
  return withVips(tools, write, () =>
    tools.error('OVER_SIZE_LIMIT', 'The image is too large to be written as JPEG XL.'),
  );
}

async function withVips<T>(tools: WorkerTools, work: (vips: Library) => T, explain = explainDecoding): Promise<T> {
  loading ??= start();
  const vips = await loading;
  try {
    return work(vips);
  } catch (error) {
    // A failure may have stopped the WebAssembly in the middle of a call.
    tools.retire();
    throw explain(String((error as Error).message), tools);
  } finally {
    for (const object of vips.deletionQueue.splice(0)) if (!object.isDeleted()) object.preventAutoDelete().delete();
  }
}

function explainDecoding(message: string, tools: WorkerTools): Error {
  return /memory|alloc|too large|out of range/i.test(message)
    ? tools.error('SOURCE_TOO_LARGE', 'The JPEG XL needs more than the 2 GB of memory allowed for it.')
    : tools.error('SOURCE_CORRUPT', 'The JPEG XL is damaged or truncated.');
}

async function start(): Promise<Library> {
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

function load(vips: Library, size: number, tools: WorkerTools): Image {
  let position = 0;
  let block: { readonly offset: number; readonly data: Uint8Array } = { offset: 0, data: new Uint8Array() };
  const source = new vips.SourceCustom();
  source.onSeek = (offset, whence) => {
    position = [0, position, size][whence]! + Number(offset);
    return position;
  };
  source.onRead = (length) => {
    try {
      const inBlock = position >= block.offset && position < block.offset + block.data.length;
      if (!inBlock && position < size) block = { offset: position, data: tools.read(position, READ_BYTES) };
    } catch {
      // An error must not unwind through libvips. The pool fails the job with the reader's own error.
      return undefined;
    }
    const part = block.data.subarray(position - block.offset).subarray(0, Number(length));
    position += part.length;
    return part.length > 0 ? part : undefined;
  };
  return vips.Image.jxlloadSource(source, { access: 'sequential', fail_on: 'truncated' });
}

/** The values keep their meaning, so the profile still holds. */
function toEightBits(image: Image): Image {
  if (image.interpretation === 'cmyk') return image.iccTransform('srgb', { embedded: true, depth: 8 });
  if (image.format === 'uchar') return image;
  return image.linear(image.format === 'ushort' ? 255 / 65_535 : 255, 0.5, { uchar: true });
}
