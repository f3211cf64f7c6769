// One HEIF file in libheif. The package's own classes give neither profiles nor metadata, so this calls the C API.
import { createRequire } from 'node:module';
import type { WorkerTools } from '../../src/plugin-unstable.js';

/** The Emscripten module. Every argument and result of a C function is a number or a pointer. */
type Module = Record<`_${string}`, ((...values: number[]) => number) | undefined> & { readonly HEAPU8: Uint8Array };

// These values of heif_error_code and heif_suberror_code get a message of their own.
const UNSUPPORTED = [3, 4, 11];
const OUT_OF_MEMORY = 6;
const END_OF_DATA = 100;
/** The room for a call's result: a heif_error, and then a pointer that the function fills in. */
const RESULT_BYTES = 16;
const RESULT_POINTER_AT = 12;
const MAX_MESSAGE_BYTES = 160;

let loaded: Module | undefined;

export class HeifFile {
  readonly context: number;
  readonly #module: Module;
  readonly #result: number;
  /** Each allocation to free when the file is closed, with its release function, oldest first. */
  readonly #held: (readonly [release: string, address: number])[] = [];

  constructor(
    library: string,
    readonly error: WorkerTools['error'],
  ) {
    loaded ??= createRequire(import.meta.url)(library)({ print() {}, printErr() {} }) as Module;
    this.#module = loaded;
    this.#result = this.allocate(RESULT_BYTES);
    this.context = this.hold('heif_context_free', this.call('heif_context_alloc'));
  }

  /** All of libheif's memory, which never shrinks. */
  get memoryBytes(): number {
    return this.#module.HEAPU8.length;
  }

  call(name: string, ...values: number[]): number {
    return this.#module[`_${name}`]!(...values);
  }

  /** Calls a function that returns a heif_error, and throws if that is not success. */
  check(name: string, ...values: number[]): void {
    if (this.attempt(name, ...values)) return;
    const [code, subcode] = [this.numberAt(this.#result), this.numberAt(this.#result + 4)];
    if (subcode === END_OF_DATA)
      throw this.error('SOURCE_CORRUPT', 'The HEIF is truncated: its image data ends early.');
    if (code === OUT_OF_MEMORY) throw this.#outOfMemory();
    if (!UNSUPPORTED.includes(code)) throw this.error('SOURCE_CORRUPT', 'The HEIF is damaged or truncated.');
    const words = this.bytes(this.numberAt(this.#result + 8), MAX_MESSAGE_BYTES).toString('latin1');
    const feature = /^[ -~]*/.exec(words)![0];
    throw this.error(
      'SOURCE_UNSUPPORTED',
      `The HEIF uses a compression other than HEVC, or a feature that cannot be read (${feature}).`,
    );
  }

  /** Calls a function that returns a heif_error, which WebAssembly passes as a first argument. True on success. */
  attempt(name: string, ...values: number[]): boolean {
    this.call(name, this.#result, ...values);
    return this.numberAt(this.#result) === 0;
  }

  /** Where a function can put a pointer or number, to be read with `numberAt`. */
  get out(): number {
    return this.#result + RESULT_POINTER_AT;
  }

  numberAt(address: number): number {
    return this.bytes(address, 4).readUInt32LE();
  }

  /** A view of libheif's memory, good until its next call. */
  bytes(address: number, length: number): Buffer {
    return Buffer.from(this.#module.HEAPU8.buffer, address >>> 0, length);
  }

  /** Memory that lasts until the file is closed. */
  allocate(length: number): number {
    const address = this.call('malloc', Math.max(1, length));
    if (!address) throw this.#outOfMemory();
    return this.hold('free', address);
  }

  /** Has `release` called on the address when the file is closed. */
  hold(release: string, address: number): number {
    this.#held.push([release, address]);
    return address;
  }

  close(): void {
    for (const [release, address] of this.#held.reverse()) this.call(release, address);
  }

  #outOfMemory(): Error {
    return this.error('SOURCE_TOO_LARGE', 'The HEIF needs more than the 2 GB of memory allowed for it.');
  }
}
