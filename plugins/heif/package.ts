// libheif is under the LGPL, so its package is one that an installation may leave out.
import { createRequire } from 'node:module';
import { attempt, type OptionalPart } from '../../src/plugin-unstable.js';

/** The package's WebAssembly build, with its C functions. Undefined if the package is not installed. */
export function findLibheif(): string | undefined {
  return attempt(() => createRequire(import.meta.url).resolve('libheif-js/libheif-wasm/libheif.js'));
}

export const LIBHEIF: OptionalPart = {
  name: 'libheif-js',
  without: 'HEIC and HEIF images cannot be read.',
  remedy: 'Install it beside Casaba with `npm install libheif-js`.',
  isPresent: () => findLibheif() !== undefined,
};
