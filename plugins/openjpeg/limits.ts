/** Limits on JPEG 2000 sources, beyond those on every format. */
export const JP2_LIMITS = {
  boxes: 10_000,
  components: 256,
  precision: 16,
  /** The size of the main header, and of each tile-part header. */
  headerBytes: 64 * 1024 * 1024,
  headerSegments: 100_000,
  tileParts: 1_000_000,
  progressionChanges: 128,
  // The limits from `precincts` to `indexBytes` are for one tile, which in an untiled file is the whole image.
  precincts: 1_000_000,
  packets: 2 ** 24,
  /** Code-blocks times quality layers. */
  blockVisits: 2 ** 27,
  indexBytes: 256 * 1024 * 1024,
  // The limits from `excerptBlocks` on are for one excerpt, the small codestream that OpenJPEG is given.
  excerptBlocks: 2_000_000,
  excerptBytes: 256 * 1024 * 1024,
  /** The WebAssembly build decodes all of an excerpt, at over 5 bytes a sample, within 2 GB. */
  wasmSamples: 2 ** 27,
} as const;
