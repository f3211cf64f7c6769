import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import type * as Binding from '@julusian/jpeg-turbo';
import type { Raster } from '../raster.js';

const require = createRequire(import.meta.url);

export type TurboBinding = typeof Binding;

/** Fills `into` from a whole JPEG of its size. False on any error or warning. */
export type Decompress = (jpeg: Buffer, into: Raster, inPool: boolean) => Promise<boolean>;

function once<T>(load: () => T): () => T | undefined {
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

/**
 * The binding always decodes with the fast inverse DCT, which loses several decibels on smooth pictures and at high
 * qualities. So its library is called directly, for the accurate one. Undefined where that is not possible.
 */
export const turboDecompress = once((): Decompress | undefined => {
  const binding = turboBinding();
  const path = Object.keys(require.cache).find((file) => /jpeg-turbo.*\.node$/.test(file));
  if (!binding || !path) return undefined;
  const library = (require('koffi') as typeof import('koffi')).load(path);
  const create = library.func('void *tjInitDecompress()');
  const destroy = library.func('int tjDestroy(void *)');
  const run = library.func('int tjDecompress2(void *, const void *, unsigned long, void *, int, int, int, int, int)');
  const STOP_ON_WARNING = 8192;
  const LIMIT_SCANS = 32768;
  const runInPool = promisify(run.async);
  /** Holds buffers while another thread uses them, which the garbage collector cannot see. */
  const inUse = new Set<unknown>();

  return async (jpeg, { data, width, height, channels }, inPool) => {
    // A handle remembers tables, which would let a tile without any borrow another image's.
    const handle = create();
    const format = channels === 1 ? binding.FORMAT_GRAY : binding.FORMAT_RGB;
    const args = [handle, jpeg, jpeg.length, data, width, 0, height, format, STOP_ON_WARNING | LIMIT_SCANS];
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
