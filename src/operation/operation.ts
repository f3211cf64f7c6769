import { formatColor } from '../image/index.js';
import { digest } from '../support/digest.js';
import { getOrCreate } from '../support/once.js';
import type { ColorTransform, Rotate, Sharpen, Transpose } from './adjustments.js';
import type { Crop } from './crop.js';
import type { Encode } from './encode.js';
import type { Overlay } from './overlay.js';
import type { Redaction } from './redaction.js';
import type { Scale } from './scale.js';
import type { Bands, Gamma, Invert, Time, Window } from './tone.js';

export type Operation =
  | Time
  | Crop
  | Bands
  | Window
  | Gamma
  | Invert
  | Redaction
  | Scale
  | Transpose
  | Rotate
  | ColorTransform
  | Sharpen
  | Overlay
  | Encode;
export type OperationKind = Operation['kind'];
export type OperationOf<Kind extends OperationKind> = Extract<Operation, { kind: Kind }>;

/** Each kind's place in the order of drawing. */
export const DRAWING_ORDER: Readonly<Record<OperationKind, number>> = {
  time: 0,
  crop: 1,
  bands: 2,
  window: 3,
  gamma: 4,
  invert: 5,
  redaction: 6,
  scale: 7,
  transpose: 8,
  rotate: 9,
  color: 10,
  sharpen: 11,
  overlay: 12,
  encode: 13,
};

/** Text that differs between any two operations that can give different bytes. */
export function operationKey(operation: Operation): string {
  switch (operation.kind) {
    case 'crop': {
      if (operation.by === 'square') return 'crop:square';
      const { x, y, width, height } = operation.region;
      return `crop:${operation.by}:${x},${y},${width},${height}`;
    }
    case 'redaction': {
      const { x, y, width, height } = operation.region;
      return `redact:${x},${y},${width},${height}${formatColor(operation.color)}`;
    }
    case 'scale':
      return operation.by === 'exact'
        ? `scale:${operation.width},${operation.height}:${operation.filter ?? ''}${operation.linear ? ':linear' : ''}`
        : JSON.stringify(operation);
    case 'time':
    case 'bands':
    case 'window':
    case 'gamma':
    case 'invert':
      return JSON.stringify(operation);
    case 'transpose':
      return 'mirror';
    case 'rotate':
      return `rotate:${operation.degrees}`;
    case 'color':
      return operation.to;
    case 'sharpen':
      return `sharpen:${operation.amount}`;
    case 'overlay':
    case 'encode':
      return `${operation.kind}:${getOrCreate(digests, operation, () => digestOf(operation))}`;
  }
}

// The server reuses one Encode, and one configured Overlay, for many requests.
const digests = new WeakMap<Operation, string>();

function digestOf(operation: Overlay | Encode): string {
  // `thumbnails` was on by default when the first cache keys were stored, so an unset value is still keyed as true.
  const fields =
    operation.kind === 'encode'
      ? { ...operation, format: operation.format.key, thumbnails: operation.thumbnails ?? true }
      : operation;
  return digest(JSON.stringify(Object.entries(fields).sort(([a], [b]) => (a < b ? -1 : 1))));
}

/** An operation as a delegate sees it. */
export function operationMap(operation: Operation): Record<string, unknown> {
  switch (operation.kind) {
    case 'crop':
      return operation.by === 'square' ? { class: 'Crop' } : { class: 'Crop', ...operation.region };
    case 'redaction':
      return { class: 'Redaction', ...operation.region, color: formatColor(operation.color) };
    case 'scale':
      return operation.by === 'exact'
        ? { class: 'Scale', width: operation.width, height: operation.height }
        : { class: 'Scale' };
    case 'time':
      return { class: 'Time', seconds: operation.seconds };
    case 'bands':
      return { class: 'Bands', bands: [...operation.bands] };
    case 'window':
      return { class: 'Window', low: operation.low, high: operation.high };
    case 'gamma':
      return { class: 'Gamma', gamma: operation.gamma };
    case 'invert':
      return { class: 'Invert' };
    case 'transpose':
      return { class: 'Transpose', axis: 'horizontal' };
    case 'rotate':
      return { class: 'Rotate', degrees: operation.degrees };
    case 'color':
      return { class: 'ColorTransform', type: operation.to };
    case 'sharpen':
      return { class: 'Sharpen', amount: operation.amount };
    case 'overlay': {
      const { kind: _, ...fields } = structuredClone(operation);
      return { class: operation.type === 'image' ? 'ImageOverlay' : 'StringOverlay', ...fields };
    }
    case 'encode':
      return { class: 'Encode', format: operation.format.mediaTypes[0], ...operation.settings };
  }
}
