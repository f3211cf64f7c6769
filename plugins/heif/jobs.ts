// The jobs that the HEIF worker threads run.
import type { Size } from '../../src/plugin.js';
import type { WorkerTools } from '../../src/plugin-unstable.js';
import { HeifFile } from './libheif.js';

export interface HeifInput {
  /** The path of libheif's module. */
  readonly library: string;
  /** How much of the file to read. */
  readonly length: number;
  /** How much memory the thread may still hold after the job. */
  readonly keptBytes: number;
}

/** One picture, after the container's own cropping, rotation and mirroring. */
export interface HeifPicture extends Size {
  readonly alpha: boolean;
  readonly isPremultiplied: boolean;
  readonly bits: number;
  readonly icc: Uint8Array | undefined;
  /** The H.273 codes of the picture's primaries and transfer curve. */
  readonly colorCodes: readonly [number, number] | undefined;
}

const READ_BYTES = 4 * 1024 * 1024;
// These constants are values of libheif's heif_colorspace, heif_chroma and heif_channel.
const RGB = 1;
const INTERLEAVED_RGB = 10;
const INTERLEAVED_RGBA = 11;
const INTERLEAVED_CHANNEL = 10;
/** The offsets of the primaries code and the transfer code in a heif_color_profile_nclx. */
const PRIMARIES_AT = 4;
const TRANSFER_AT = 8;

export function describe(source: HeifInput, tools: WorkerTools): HeifPicture[] {
  return withFile(source, tools, (file) => pictureIds(file).map((id) => describePicture(file, openPicture(file, id))));
}

/** The rows of a picture as 8-bit RGB, with its alpha, which is left premultiplied if it is stored so. */
export function decode({ source, page }: { source: HeifInput; page: number }, tools: WorkerTools): Uint8Array {
  return withFile(source, tools, (file) => {
    const handle = openPicture(file, pictureIds(file)[page]!);
    const { width, height, alpha } = describePicture(file, handle);
    file.check('heif_decode_image', handle, file.out, RGB, alpha ? INTERLEAVED_RGBA : INTERLEAVED_RGB, 0);
    const image = file.hold('heif_image_release', file.numberAt(file.out));
    const side = (name: string) => file.call(`heif_image_get_${name}`, image, INTERLEAVED_CHANNEL);
    if (side('width') !== width || side('height') !== height) {
      throw tools.error('SOURCE_CORRUPT', 'The HEIF is damaged: its picture is not of the size that its header gives.');
    }
    const plane = file.call('heif_image_get_plane_readonly', image, INTERLEAVED_CHANNEL, file.out);
    const [stride, rowBytes] = [file.numberAt(file.out), width * (alpha ? 4 : 3)];
    const pixels = new Uint8Array(rowBytes * height);
    for (let row = 0; row < height; row++) pixels.set(file.bytes(plane + row * stride, rowBytes), row * rowBytes);
    tools.transfer(pixels);
    return pixels;
  });
}

export function metadata({ source, page }: { source: HeifInput; page: number }, tools: WorkerTools) {
  return withFile(source, tools, (file) => {
    const handle = openPicture(file, pictureIds(file)[page]!);
    const count = file.call('heif_image_handle_get_number_of_metadata_blocks', handle, 0);
    const blocks: { exif?: Uint8Array; xmp?: Uint8Array } = {};
    const list = (into: number) =>
      file.call('heif_image_handle_get_list_of_metadata_block_IDs', handle, 0, into, count);
    for (const id of readIds(file, count, list)) {
      const is = (field: string, text: string) =>
        file.bytes(file.call(`heif_image_handle_get_metadata_${field}`, handle, id), text.length).toString() === text;
      const kind = is('type', 'Exif') ? 'exif' : is('content_type', 'application/rdf+xml') ? 'xmp' : undefined;
      if (!kind || blocks[kind]) continue;
      const size = file.call('heif_image_handle_get_metadata_size', handle, id);
      const data = readBlock(file, size, (into) => file.attempt('heif_image_handle_get_metadata', handle, id, into));
      // An EXIF block starts with a four-byte count of further bytes to skip before its TIFF header.
      if (data && data.length > 4)
        blocks[kind] = kind === 'exif' ? data.slice(4 + Buffer.from(data).readUInt32BE()) : data;
    }
    return blocks;
  });
}

function withFile<T>({ library, length, keptBytes }: HeifInput, tools: WorkerTools, work: (file: HeifFile) => T): T {
  const file = new HeifFile(library, tools.error);
  try {
    const address = file.allocate(length);
    for (let at = 0; at < length; at += READ_BYTES) {
      file.bytes(address, length).set(tools.read(at, Math.min(READ_BYTES, length - at)), at);
    }
    file.check('heif_context_read_from_memory_without_copy', file.context, address, length, 0);
    const result = work(file);
    file.close();
    return result;
  } catch (error) {
    if ((error as Error).name === 'CasabaError') {
      file.close();
      throw error;
    }
    // WebAssembly that was stopped in the middle of a call cannot be used again.
    tools.retire();
    throw tools.error('SOURCE_CORRUPT', 'The HEIF is damaged, or needs more than the 2 GB of memory allowed for it.');
  } finally {
    if (file.memoryBytes > keptBytes) tools.retire();
  }
}

/**
 * The primary picture first, and then the others. Thumbnails, tiles and depth maps are not among them, nor is a picture
 * that libheif cannot open, such as one that is predicted from another.
 */
function pictureIds(file: HeifFile): number[] {
  const { context } = file;
  const count = file.call('heif_context_get_number_of_top_level_images', context);
  if (count === 0 && file.call('heif_context_has_sequence', context)) {
    throw file.error('SOURCE_UNSUPPORTED', 'A HEIF image sequence that has no still picture cannot be read.');
  }
  file.check('heif_context_get_primary_image_ID', context, file.out);
  const primary = file.numberAt(file.out);
  const all = readIds(file, count, (into) =>
    file.call('heif_context_get_list_of_top_level_image_IDs', context, into, count),
  );
  const opens = (id: number) =>
    file.attempt('heif_context_get_image_handle', context, id, file.out) &&
    file.hold('heif_image_handle_release', file.numberAt(file.out));
  return [primary, ...all.filter((id) => id !== primary && opens(id))];
}

function openPicture(file: HeifFile, id: number): number {
  file.check('heif_context_get_image_handle', file.context, id, file.out);
  return file.hold('heif_image_handle_release', file.numberAt(file.out));
}

function describePicture(file: HeifFile, handle: number): HeifPicture {
  const ask = (name: string) => file.call(`heif_image_handle_${name}`, handle);
  const readProfile = (into: number) => file.attempt('heif_image_handle_get_raw_color_profile', handle, into);
  const hasCodes = file.attempt('heif_image_handle_get_nclx_color_profile', handle, file.out);
  const codes = hasCodes ? file.hold('heif_nclx_color_profile_free', file.numberAt(file.out)) : 0;
  return {
    width: ask('get_width'),
    height: ask('get_height'),
    alpha: ask('has_alpha_channel') !== 0,
    isPremultiplied: ask('is_premultiplied_alpha') !== 0,
    bits: Math.max(8, ask('get_luma_bits_per_pixel')),
    icc: readBlock(file, ask('get_raw_color_profile_size'), readProfile),
    colorCodes: codes ? [file.numberAt(codes + PRIMARIES_AT), file.numberAt(codes + TRANSFER_AT)] : undefined,
  };
}

function readIds(file: HeifFile, count: number, fill: (into: number) => void): number[] {
  const address = file.allocate(4 * count);
  fill(address);
  return Array.from({ length: count }, (_, index) => file.numberAt(address + 4 * index));
}

function readBlock(file: HeifFile, length: number, fill: (into: number) => boolean): Uint8Array | undefined {
  const address = length > 0 && file.allocate(length);
  return address && fill(address) ? new Uint8Array(file.bytes(address, length)) : undefined;
}
