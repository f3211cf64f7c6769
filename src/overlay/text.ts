import { areaOf, fitsIn, type Size, sameSize } from '../image/index.js';
import type { TextOverlay } from '../operation/overlay.js';
import { CasabaError } from '../support/errors.js';
import { canDrawText, type Mask, renderText } from './lettering.js';
import { padSize, paint } from './paint.js';
import { scaleToFit } from './placement.js';
import { type OverlayStamp, resizeStamp } from './stamp.js';

const MAX_CHARACTERS = 4096;
/** Text is rendered within this width and area, and the bitmap is enlarged if it has to fill more. */
const MAX_LINE = 8192;
const MAX_PIXELS = 4_000_000;

interface TextLayout {
  readonly letters: Mask;
  readonly fontSize: number;
  readonly margin: number;
  /** The size of the letters with their margin. */
  readonly size: Size;
}

/** Pango looks for fonts once in each process, so the answer is kept. */
let hasFonts = false;

/** Draws the text as large as it may be within `room`. */
export async function drawText(overlay: TextOverlay, room: Size): Promise<OverlayStamp> {
  if (overlay.string.length > MAX_CHARACTERS) {
    throw new CasabaError('OVERLAY_FAILED', `The overlay's text is longer than ${MAX_CHARACTERS} characters.`);
  }
  hasFonts ||= await canDrawText();
  if (!hasFonts) {
    throw new CasabaError('OVERLAY_FAILED', "The overlay's text cannot be drawn, because the server has no fonts.");
  }
  const scaled = overlay.position === 'scaled';
  const { letters, margin } = await (scaled ? layOutToFill(overlay, room) : layOutToFit(overlay, room));
  const stamp = paint(letters, margin, overlay);
  const size = scaled || !fitsIn(stamp, room) ? scaleToFit(stamp, room) : stamp;
  return sameSize(size, stamp) ? stamp : resizeStamp(stamp, size);
}

/** Lays the text out at one font size. Without `room`, lines break only where the text says. */
async function layOut(overlay: TextOverlay, fontSize: number, room?: Size): Promise<TextLayout> {
  const padding = overlay.backgroundColor.alpha > 0 ? Math.round(fontSize / 4) : 0;
  const gap = overlay.position === 'repeat' ? Math.min(Math.ceil(overlay.inset / 2), 500) : 0;
  const margin = Math.ceil(overlay.strokeWidth) + padding + gap;
  // A line is at least a few letters wide, or a narrow image would get a column of single letters.
  const width = Math.min(room ? Math.max(room.width - 2 * margin, Math.ceil(4 * fontSize)) : MAX_LINE, MAX_LINE);
  const letters = await renderText(overlay, fontSize, width);
  return { letters, fontSize, margin, size: padSize(letters, margin) };
}

const scaleFor = ({ size }: TextLayout, room: Size) => Math.min(room.width / size.width, room.height / size.height);

/** Finds the largest font size that fits. Text that is too large at the minimum is wrapped, even without `wordWrap`. */
async function layOutToFit(overlay: TextOverlay, room: Size): Promise<TextLayout> {
  const least = Math.max(Math.min(overlay.fontMinSize, overlay.fontSize), 1);
  const wrapIn = overlay.wordWrap ? room : undefined;
  let layout = await layOut(overlay, overlay.fontSize, wrapIn);
  while (!fitsIn(layout.size, room) && layout.fontSize > least) {
    // Wrapped text fills an area, which grows with the square of the font size.
    const guess = Math.ceil(layout.fontSize * scaleFor(layout, room) ** (wrapIn ? 0.5 : 1));
    layout = await layOut(overlay, Math.max(Math.min(guess, layout.fontSize - 1), least), wrapIn);
  }
  if (fitsIn(layout.size, room)) return layout;
  const wrapped = wrapIn ? layout : await layOut(overlay, least, room);
  if (fitsIn(wrapped.size, room)) return wrapped;
  // The text must be shrunk to fit, and shrinks least if it is wrapped to the aspect ratio of the space.
  const width = Math.ceil(Math.sqrt((areaOf(wrapped.size) * room.width) / room.height));
  const reshaped = await layOut(overlay, least, { ...room, width });
  return [layout, wrapped, reshaped].reduce((a, b) => (scaleFor(b, room) > scaleFor(a, room) ? b : a));
}

/** Lays the text out at about the size that fills the room, so that the letters stay sharp. */
async function layOutToFill(overlay: TextOverlay, room: Size): Promise<TextLayout> {
  const first = await layOut(overlay, overlay.fontSize, overlay.wordWrap ? room : undefined);
  const most = Math.min(Math.sqrt(MAX_PIXELS / areaOf(first.size)), MAX_LINE / first.size.width, 1000 / first.fontSize);
  const scale = Math.min(scaleFor(first, room), most);
  return scale > 1 ? layOut(overlay, overlay.fontSize * scale, overlay.wordWrap ? room : undefined) : first;
}
