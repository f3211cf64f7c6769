// What a file costs in memory, judged from its main header.

import type { Size } from '../../../src/plugin.js';
import { areaOf } from '../../../src/plugin-unstable.js';
import { countOf, heightOf, widthOf } from '../bounds.js';
import { cellBytesFor } from '../cells/cell-decoder.js';
import { isHighThroughput } from '../codestream/coding.js';
import { KEPT_INDEX_BYTES } from '../codestream/excerpts.js';
import { type MainHeader, tileBounds, tileCount } from '../codestream/main-header.js';
import { expectedIndexBytes } from '../codestream/precincts.js';
import { resolutionsOf } from '../codestream/resolutions.js';
import { bandsDecodeApart, wholeAreaFor } from '../codestream/selection.js';
import type { DecoderPool } from '../decoder-pool.js';
import type { Engine } from '../engine.js';
import type { Jp2File } from '../jp2-file.js';
import { JP2_LIMITS } from '../limits.js';
import { type RegionTask, usesCells } from './decode-pixels.js';
import { PIECE_SIDE, piecesOf } from './pieces.js';
import { decodedFor } from './placement.js';

/** OpenJPEG holds a sample in four bytes, up to twice over. */
const BYTES_A_SAMPLE = 8;
/** Coded data is held as it was read, in an excerpt, in OpenJPEG's stream and in its tile. */
const CODED_COPIES = 4;
/** A piece's pixels count several times, because those of earlier pieces stay until they are garbage collected. */
const PIECE_COPIES = 3;
/** CMYK and Lab are wrapped in a TIFF, and converted from there. */
const CONVERSION_COPIES = 3;
/** The memory of a decoder and the small objects that describe its file. */
const DECODER_BYTES = 8192;

/** What a decoder keeps of its file once every tile has been asked for at full size. */
export function retainedBytesOf({ boxes, header, parts }: Jp2File): number {
  const tile = Math.min(expectedIndexBytes(header, tileBounds(header, 0, 0)), JP2_LIMITS.indexBytes);
  const indexes = Math.max(tile, Math.min(tile * tileCount(header), KEPT_INDEX_BYTES));
  const buffers = [...[...boxes.headers.values()].flat(), ...header.tileLengths, header.packedHeaders];
  return Math.ceil(
    buffers.reduce((sum, buffer) => sum + (buffer?.length ?? 0), DECODER_BYTES + parts.retainedBytes + indexes),
  );
}

/** The area that the coarsest code-blocks of a piece can span within their tile. */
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

/** The most memory that a task takes: its result, and what the pieces that are under way at once hold. */
export function peakBytesOf(task: RegionTask, { engine, piecesAtOnce, cells }: DecoderPool): number {
  const { color, placement } = task;
  const { header } = task.file;
  const { bounds, reduction } = placement;
  const channels = color.channels.length;
  const decoded = decodedFor(header, placement, bounds);
  const piece = { width: Math.min(widthOf(decoded), PIECE_SIDE), height: Math.min(heightOf(decoded), PIECE_SIDE) };
  // A colour transform is undone for all three of its components, however few are shown.
  const components = Math.max(channels, header.coding.hasColorTransform ? 3 : 1);
  const samples = Math.min(decodedArea(header, piece, reduction, engine) * components, JP2_LIMITS.wasmSamples);
  // Small resolutions are the least compressed, but a sample seldom takes more than its own bytes.
  const codedShare = ((header.end - header.tilesStart) * 4 ** reduction) / countOf(header.image);
  const coded = areaOf(piece) * Math.min(codedShare, components * Math.ceil(header.components[0]!.precision / 8));
  const thread = samples * BYTES_A_SAMPLE + coded * CODED_COPIES + areaOf(piece) * channels * PIECE_COPIES;
  const inCells = cells && usesCells(task) ? cellBytesFor(piece, components) + coded * CODED_COPIES : 0;
  const isOnePiece = countOf(decoded) <= PIECE_SIDE ** 2 && piecesOf(header, placement).length === 1;
  const copies = color.space === 'cmyk' || color.space === 'lab' ? CONVERSION_COPIES : 1;
  return Math.ceil(countOf(bounds) * channels * copies + (isOnePiece ? 1 : piecesAtOnce) * Math.max(thread, inCells));
}
