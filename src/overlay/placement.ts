import type { OverlayOptions } from 'sharp';
import { fitsIn, type Size, scaleSize } from '../image/index.js';
import type { Overlay } from '../operation/overlay.js';

/** The space that an overlay may fill. On a small image the inset is reduced, so that half of each side is left. */
export function roomFor({ position, inset }: Overlay, size: Size): Size {
  if (position === 'repeat') return { width: size.width, height: size.height };
  const within = (length: number) => length - 2 * Math.min(inset, Math.floor(length / 4));
  return { width: within(size.width), height: within(size.height) };
}

export function scaleToFit(size: Size, room: Size): Size {
  return scaleSize(size, Math.min(room.width / size.width, room.height / size.height));
}

/** The size at which a picture is drawn. A large picture is shrunk, since clipping might leave only its margin. */
export function sizeWithin(overlay: Overlay, picture: Size, size: Size): Size {
  const asItIs = overlay.position !== 'scaled' && fitsIn(picture, size);
  return asItIs ? picture : scaleToFit(picture, roomFor(overlay, size));
}

/** Where to composite a stamp on an image of `size`, which it must fit in. */
export function place({ position, inset }: Overlay, stamp: Size, size: Size): OverlayOptions {
  if (position === 'repeat') return { tile: true, gravity: 'northwest' };
  const offset = (spare: number, start: string, end: string) => {
    const middle = Math.floor(spare / 2);
    if (position.includes(start)) return Math.min(inset, middle);
    return position.includes(end) ? spare - Math.min(inset, middle) : middle;
  };
  return {
    left: offset(size.width - stamp.width, 'left', 'right'),
    top: offset(size.height - stamp.height, 'top', 'bottom'),
  };
}
