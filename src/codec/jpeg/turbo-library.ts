import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import type * as Binding from '@julusian/jpeg-turbo';
import type { Raster } from '../raster.js';

const require = createRequire(import.meta.url);

export type TurboBinding = typeof Binding;

/** Fills `into` from a whole JPEG of its size. False on any error or warning. */
export type Decompress = (jpeg: Buffer, into: Raster, inPool: boolean) => Promise<boolean>;

export function once<T>(load: () => T): () => T | undefined {
  let loaded: { readonly value: T | undefined } | undefined;
  return () => {
    try {
      loaded ??= { value: load() };
    } catch {
      loaded = { value: undefined };
    }
    return loaded.value;
  };
}

/** Undefined on a platform for which the package has no binary. */
export const turboBinding = once((): TurboBinding => require('@julusian/jpeg-turbo'));

/** The library inside the binding, which has more to offer. Undefined where it cannot be called. */
export const turboLibrary = once(() => {
  const path = turboBinding() && Object.keys(require.cache).find((file) => /jpeg-turbo.*\.node$/.test(file));
  if (!path) return undefined;
  const koffi = require('koffi') as typeof import('koffi');
  const library = koffi.load(path);
  const create = library.func('void *tjInitDecompress()');
  return { koffi, library, create, destroy: library.func('int tjDestroy(void *)') };
});

/** Stop at the first warning, and at a progressive stream with too many scans. */
export const STRICT_DECODING = 8192 | 32768;

/** The binding always decodes with the fast inverse DCT, which loses several decibels on smooth pictures. This does not. */
export const turboDecompress = once((): Decompress | undefined => {
  const [binding, turbo] = [turboBinding(), turboLibrary()];
  if (!binding || !turbo) return undefined;
  const { library, create, destroy } = turbo;
  const run = library.func('int tjDecompress2(void *, const void *, unsigned long, void *, int, int, int, int, int)');
  const runInPool = promisify(run.async);
  /** Holds buffers while another thread uses them, which the garbage collector cannot see. */
  const inUse = new Set<unknown>();

  return async (jpeg, { data, width, height, channels }, inPool) => {
    // A handle remembers tables, which would let a tile without any borrow another image's.
    const handle = create();
    const format = channels === 1 ? binding.FORMAT_GRAY : binding.FORMAT_RGB;
    const args = [handle, jpeg, jpeg.length, data, width, 0, height, format, STRICT_DECODING];
    inUse.add(args);
    try {
      return (inPool ? await Reflect.apply(runInPool, undefined, args) : run(...args)) === 0;
    } catch {
      // Koffi refuses calls past a few hundred at once.
      return false;
    } finally {
      inUse.delete(args);
      destroy(handle);
    }
  };
});
