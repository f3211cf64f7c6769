// What a file costs in memory, judged from its main header.
import { type Bounds, countOf, heightOf, subsample, widthOf } from './bounds.js';
import { KEPT_INDEX_BYTES } from './codestream/excerpts.js';
import { type MainHeader, tileBounds, tileCount } from './codestream/main-header.js';
import { expectedIndexBytes } from './codestream/precincts.js';
import type { Engine } from './engine.js';
import { JP2_LIMITS } from './limits.js';
import { pieceArea } from './pieces.js';
import type { Source } from './source.js';

/** OpenJPEG holds a sample in four bytes, about twice over; the excerpt and the piece's pixels add to that. */
const BYTES_A_SAMPLE = 10;

/** Once every tile has been asked for at full size. */
export function retainedBytesOf({ container, header, parts }: Source): number {
  const tile = Math.min(expectedIndexBytes(header, tileBounds(header, 0, 0)), JP2_LIMITS.indexBytes);
  const indexes = Math.max(tile, Math.min(tile * tileCount(header), KEPT_INDEX_BYTES));
  const buffers = [...[...container.headers.values()].flat(), ...header.tileLengths, header.packedHeaders];
  return Math.ceil(buffers.reduce((sum, buffer) => sum + (buffer?.length ?? 0), 8192 + parts.retainedBytes + indexes));
}

/** The WebAssembly build decodes all that the coarsest code-blocks of a piece span, as far as their tile goes. */
function wasmArea({ image, tileSize, coding }: MainHeader, area: Bounds, reduction: number): number {
  const { levels, blockWidth, blockHeight } = coding.components[0]!.style;
  const all = subsample(image, 2 ** reduction);
  const side = (wanted: number, block: number, tile: number, whole: number) =>
    Math.min(wanted + 2 * 2 ** (block + levels - reduction), tile / 2 ** reduction, whole);
  return (
    side(widthOf(area), blockWidth, tileSize.width, widthOf(all)) *
    side(heightOf(area), blockHeight, tileSize.height, heightOf(all))
  );
}

/** The peak of decoding `area`, with `threads` pieces under way at once. */
export function peakBytesOf(
  { header, color }: Source,
  area: Bounds,
  reduction: number,
  engine: Engine,
  threads: number,
) {
  const channels = color.channels.length;
  const piece = pieceArea(area);
  const decoded = engine.kind === 'wasm' ? Math.max(piece, wasmArea(header, area, reduction)) : piece;
  const atOnce = Math.min(threads, Math.ceil(countOf(area) / piece));
  const copies = color.space === 'cmyk' || color.space === 'lab' ? 3 : 1;
  const samples = Math.min(decoded * channels, JP2_LIMITS.wasmSamples);
  return Math.ceil(countOf(area) * channels * copies + atOnce * samples * BYTES_A_SAMPLE);
}
