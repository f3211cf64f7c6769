// What a file costs in memory, judged from its main header.

import { areaOf, type Size } from '../../src/plugin.js';
import { type Bounds, countOf, heightOf, widthOf } from './bounds.js';
import { isHighThroughput } from './codestream/coding.js';
import { KEPT_INDEX_BYTES } from './codestream/excerpts.js';
import { type MainHeader, tileBounds, tileCount } from './codestream/main-header.js';
import { expectedIndexBytes } from './codestream/precincts.js';
import { resolutionsOf } from './codestream/resolutions.js';
import { bandsDecodeApart, wholeAreaFor } from './codestream/selection.js';
import type { Engine } from './engine.js';
import { JP2_LIMITS } from './limits.js';
import { PIECE_SIDE } from './pieces.js';
import type { Source } from './source.js';

/** OpenJPEG holds a sample in four bytes, up to twice over. */
const BYTES_A_SAMPLE = 8;

/** Once every tile has been asked for at full size. */
export function retainedBytesOf({ container, header, parts }: Source): number {
  const tile = Math.min(expectedIndexBytes(header, tileBounds(header, 0, 0)), JP2_LIMITS.indexBytes);
  const indexes = Math.max(tile, Math.min(tile * tileCount(header), KEPT_INDEX_BYTES));
  const buffers = [...[...container.headers.values()].flat(), ...header.tileLengths, header.packedHeaders];
  return Math.ceil(buffers.reduce((sum, buffer) => sum + (buffer?.length ?? 0), 8192 + parts.retainedBytes + indexes));
}

/** What the coarsest code-blocks of a piece can span, as far as their tile goes. */
function spannedArea({ image, tileSize, coding }: MainHeader, piece: Size, reduction: number): number {
  const resolutions = resolutionsOf(image, coding.components[0]!.style).slice(0, -reduction || undefined);
  const side = (wanted: number, block: 'blockWidth' | 'blockHeight', limit: number) => {
    const span = Math.max(...resolutions.map((it) => it[block] * it.bandScale)) / 2 ** reduction;
    return Math.min(wanted + 2 * span, Math.ceil(limit / 2 ** reduction));
  };
  return (
    side(piece.width, 'blockWidth', Math.min(tileSize.width, widthOf(image))) *
    side(piece.height, 'blockHeight', Math.min(tileSize.height, heightOf(image)))
  );
}

/** The most pixels that a thread holds as samples while it decodes a piece. */
function decodedArea(header: MainHeader, piece: Size, reduction: number, { kind }: Engine): number {
  const coding = header.coding.components[0]!;
  const spanned = spannedArea(header, piece, reduction);
  if (bandsDecodeApart(coding, kind)) return Math.min(spanned, wholeAreaFor(areaOf(piece)));
  return kind === 'wasm' || isHighThroughput(coding.style) ? spanned : Math.min(spanned, areaOf(piece));
}

/** The peak of decoding `area`, with up to `threads` pieces under way at once. */
export function peakBytesOf(source: Source, area: Bounds, reduction: number, engine: Engine, threads: number): number {
  const { space, channels } = source.color;
  const piece = { width: Math.min(widthOf(area), PIECE_SIDE), height: Math.min(heightOf(area), PIECE_SIDE) };
  const samples = decodedArea(source.header, piece, reduction, engine) * channels.length;
  const thread = Math.min(samples, JP2_LIMITS.wasmSamples) * BYTES_A_SAMPLE + areaOf(piece) * channels.length * 2;
  const copies = space === 'cmyk' || space === 'lab' ? 3 : 1;
  const atOnce = Math.min(threads, Math.ceil(countOf(area) / areaOf(piece)));
  return Math.ceil(countOf(area) * channels.length * copies + atOnce * thread);
}
