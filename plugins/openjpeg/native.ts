import { promisify } from 'node:util';
import koffi from 'koffi';
import { countOf, type GridBounds, heightOf, indexIn, widthOf } from './bounds.js';
import type { Library } from './worker/job.js';

type Pointer = bigint;

const NO_BYTES: Uint8Array = new Uint8Array(0);
const RAW_CODESTREAM = 0;
const END_OF_STREAM = koffi.sizeof('size_t') === 8 ? 2n ** 64n - 1n : 2 ** 32 - 1;
/** A buffer size that is enough for opj_dparameters_t in any release of OpenJPEG. */
const PARAMETERS_BYTES = 16_384;
/** If this share of an excerpt or more is wanted, OpenJPEG decodes all of it more quickly than just that area. */
const WHOLE_SHARE = 0.7;

const uint32s = (...names: string[]) => Object.fromEntries(names.map((name) => [name, 'uint32_t']));
const IMAGE = koffi.struct({ ...uint32s('x0', 'y0', 'x1', 'y1', 'count', 'colorSpace'), components: 'void *' });
const COMPONENT = koffi.struct({
  ...uint32s('dx', 'dy', 'width', 'height', 'x0', 'y0', 'precision', 'bpp', 'signed', 'decoded', 'factor'),
  data: 'void *',
  alpha: 'uint16_t',
});
const READ = koffi.pointer(koffi.proto('size_t', ['void *', 'size_t', 'void *']));
const MESSAGE = koffi.pointer(koffi.proto('void', ['const char *', 'void *']));

/**
 * V8 counts a view of native memory as memory to be collected. A tile's cells are 15 MB of samples, so viewing them
 * would start a full collection of the main thread's heap for nearly every tile. They are copied instead.
 */
const memcpy = koffi
  .load(process.platform === 'win32' ? 'msvcrt.dll' : null)
  .func('void memcpy(void *, void *, size_t)');

function bind(path: string) {
  const library = koffi.load(path);
  // The calling convention matters only on 32-bit Windows, and is ignored elsewhere.
  const func = (result: string, rest: string) => library.func(`${result} __stdcall opj_${rest}`);
  return {
    defaultParameters: func('void', 'set_default_decoder_parameters(void *)'),
    createCodec: func('void *', 'create_decompress(int)'),
    onError: func('int', 'set_error_handler(void *, void *, void *)'),
    setUp: func('int', 'setup_decoder(void *, void *)'),
    createStream: func('void *', 'stream_create(size_t, int)'),
    onRead: func('void', 'stream_set_read_function(void *, void *)'),
    setLength: func('void', 'stream_set_user_data_length(void *, uint64_t)'),
    readHeader: func('int', 'read_header(void *, void *, _Out_ void **)'),
    setArea: func('int', 'set_decode_area(void *, void *, int32_t, int32_t, int32_t, int32_t)'),
    decode: func('int', 'decode(void *, void *, void *)'),
    destroyImage: func('void', 'image_destroy(void *)'),
    destroyStream: func('void', 'stream_destroy(void *)'),
    destroyCodec: func('void', 'destroy_codec(void *)'),
  };
}

export interface NativeLibrary extends Library {
  /**
   * Decodes all of a codestream on libuv's pool, and resolves to whether it could. Each component in turn is copied to
   * `into` and announced to `use`. Nothing can interrupt the decoding, so it is only for small codestreams.
   */
  decodeInBackground(
    bytes: Uint8Array,
    bounds: GridBounds,
    components: number,
    into: Int32Array,
    use: (component: number) => void,
  ): Promise<boolean>;
}

/** The native objects of one decode. */
interface Handles {
  readonly codec: Pointer | null;
  readonly stream: Pointer | null;
  readonly image: [Pointer | null];
}

/** The address of each component's samples. They are read unchecked, so an image of another shape gives undefined. */
function planesOf(image: Pointer, components: number, decoded: GridBounds): Pointer[] | undefined {
  const { count, components: list } = koffi.decode(image, IMAGE);
  if (count !== components) return undefined;
  const planes: { width: number; height: number; data: Pointer | null }[] = koffi.decode(list, COMPONENT, count);
  if (planes.some(({ width, height, data }) => !data || width !== widthOf(decoded) || height !== heightOf(decoded))) {
    return undefined;
  }
  return planes.map(({ data }) => data!);
}

/** koffi allows a process only so many callbacks, so each library is bound once. */
const libraries = new Map<string, NativeLibrary>();

export function loadNative(path: string): NativeLibrary {
  const library = libraries.get(path) ?? openLibrary(path);
  libraries.set(path, library);
  return library;
}

function openLibrary(path: string): NativeLibrary {
  const opj = bind(path);
  const parameters = Buffer.alloc(PARAMETERS_BYTES);
  opj.defaultParameters(parameters);
  let unread = NO_BYTES;
  let errorMessage: string | undefined;
  const read = koffi.register((target: Pointer, room: number) => {
    const chunk = unread.subarray(0, room);
    if (chunk.length === 0) return END_OF_STREAM;
    memcpy(target, chunk, chunk.length);
    unread = unread.subarray(chunk.length);
    return chunk.length;
  }, READ);
  const onError = koffi.register((message: string) => {
    errorMessage ??= message;
  }, MESSAGE);

  const decodeLater = promisify(opj.decode.async);

  /** Reads the main header. The stream's buffer takes the whole codestream now, so decoding calls nothing back. */
  function readHeader(bytes: Uint8Array, { codec, stream, image }: Handles): boolean {
    if (!codec || !stream) throw new Error('OpenJPEG is out of memory.');
    unread = bytes;
    opj.onRead(stream, read);
    opj.setLength(stream, bytes.length);
    const isRead = opj.setUp(codec, parameters) && opj.readHeader(stream, codec, image);
    unread = NO_BYTES;
    return isRead !== 0;
  }
  const create = (length: number): Handles => ({
    codec: opj.createCodec(RAW_CODESTREAM),
    stream: opj.createStream(length, 1),
    image: [null],
  });
  function destroy({ codec, stream, image }: Handles): void {
    opj.destroyImage(image[0]);
    opj.destroyCodec(codec);
    opj.destroyStream(stream);
  }

  return {
    decode({ bytes, components, bounds, window }, use) {
      const area = countOf(window) >= WHOLE_SHARE * countOf(bounds) ? bounds : window;
      const handles = create(bytes.length);
      const { codec, stream, image } = handles;
      errorMessage = undefined;
      try {
        opj.onError(codec, onError, null);
        const done =
          readHeader(bytes, handles) &&
          (area === bounds || opj.setArea(codec, image[0], area.x0, area.y0, area.x1, area.y1)) &&
          opj.decode(codec, stream, image[0]);
        const planes = done ? planesOf(image[0]!, components.length, area) : undefined;
        if (!planes) return errorMessage ?? 'it gave no pixels';
        const start = indexIn(area, window.x0, window.y0);
        const viewOf = (plane: Pointer) => new Int32Array(koffi.view(plane, countOf(area) * 4));
        use(planes.map((plane) => ({ data: viewOf(plane), start, step: 1, stride: widthOf(area) })));
        return undefined;
      } finally {
        destroy(handles);
      }
    },
    async decodeInBackground(bytes, bounds, components, into, use) {
      const handles = create(bytes.length);
      const { codec, stream, image } = handles;
      try {
        // koffi refuses a call when a few hundred are under way.
        const done =
          readHeader(bytes, handles) &&
          (await Reflect.apply(decodeLater, undefined, [codec, stream, image[0]]).catch(() => 0));
        const planes = done ? planesOf(image[0]!, components, bounds) : undefined;
        for (const [component, plane] of planes?.entries() ?? []) {
          memcpy(into, plane, Math.min(into.byteLength, countOf(bounds) * 4));
          use(component);
        }
        return planes !== undefined;
      } finally {
        destroy(handles);
      }
    },
    hasGrown: () => false,
  };
}
