import { areaOf, fitsIn, type Size, sameSize } from '../image/index.js';
import type { TextOverlay } from '../operation/overlay.js';
import { CasabaError } from '../support/errors.js';
import { canDrawText, letter, type Mask } from './lettering.js';
import { padSize, paint } from './paint.js';
import { scaleToFit } from './placement.js';
import { resizeStamp, type Stamp } from './stamp.js';

const MAX_CHARACTERS = 4096;
/** Text is set within these bounds, and enlarged afterwards if it must be. */
const MAX_LINE = 8192;
const MAX_PIXELS = 4_000_000;

interface Setting {
  readonly letters: Mask;
  readonly fontSize: number;
  readonly margin: number;
  /** Of the letters with their margin. */
  readonly size: Size;
}

/** Whether there are fonts is a fact about the process: Pango looks for them once. */
let hasFonts = false;

/** Draws the text as large as it may be within `room`. */
export async function drawText(overlay: TextOverlay, room: Size): Promise<Stamp> {
  if (overlay.string.length > MAX_CHARACTERS) {
    throw new CasabaError('OVERLAY_FAILED', `The overlay's text is longer than ${MAX_CHARACTERS} characters.`);
  }
  hasFonts ||= await canDrawText();
  if (!hasFonts) {
    throw new CasabaError('OVERLAY_FAILED', "The overlay's text cannot be drawn, because the server has no fonts.");
  }
  const scaled = overlay.position === 'scaled';
  const { letters, margin } = await (scaled ? setToFill(overlay, room) : setToFit(overlay, room));
  const stamp = paint(letters, margin, overlay);
  const size = scaled || !fitsIn(stamp, room) ? scaleToFit(stamp, room) : stamp;
  return sameSize(size, stamp) ? stamp : resizeStamp(stamp, size);
}

/** Without `room`, lines break only where the text says. */
async function set(overlay: TextOverlay, fontSize: number, room?: Size): Promise<Setting> {
  const padding = overlay.backgroundColor.alpha > 0 ? Math.round(fontSize / 4) : 0;
  const gap = overlay.position === 'repeat' ? Math.min(Math.ceil(overlay.inset / 2), 500) : 0;
  const margin = Math.ceil(overlay.strokeWidth) + padding + gap;
  // Lines are kept to a few letters at least, or a narrow image would get a column of single ones.
  const width = Math.min(room ? Math.max(room.width - 2 * margin, Math.ceil(4 * fontSize)) : MAX_LINE, MAX_LINE);
  const letters = await letter(overlay, fontSize, width);
  return { letters, fontSize, margin, size: padSize(letters, margin) };
}

const scaleFor = ({ size }: Setting, room: Size) => Math.min(room.width / size.width, room.height / size.height);

/** The largest size that fits, down to the least allowed. Then it wraps, whether or not it was asked to. */
async function setToFit(overlay: TextOverlay, room: Size): Promise<Setting> {
  const least = Math.max(Math.min(overlay.fontMinSize, overlay.fontSize), 1);
  const wrapIn = overlay.wordWrap ? room : undefined;
  let setting = await set(overlay, overlay.fontSize, wrapIn);
  while (!fitsIn(setting.size, room) && setting.fontSize > least) {
    // Wrapped text takes up an area, which goes with the square of its size.
    const guess = Math.ceil(setting.fontSize * scaleFor(setting, room) ** (wrapIn ? 0.5 : 1));
    setting = await set(overlay, Math.max(Math.min(guess, setting.fontSize - 1), least), wrapIn);
  }
  if (fitsIn(setting.size, room)) return setting;
  const wrapped = wrapIn ? setting : await set(overlay, least, room);
  if (fitsIn(wrapped.size, room)) return wrapped;
  // It will be shrunk, and loses least if its block has the shape of the room.
  const width = Math.ceil(Math.sqrt((areaOf(wrapped.size) * room.width) / room.height));
  const reshaped = await set(overlay, least, { ...room, width });
  return [setting, wrapped, reshaped].reduce((a, b) => (scaleFor(b, room) > scaleFor(a, room) ? b : a));
}

/** Set at about the size that fills the room, so that the letters stay sharp. */
async function setToFill(overlay: TextOverlay, room: Size): Promise<Setting> {
  const first = await set(overlay, overlay.fontSize, overlay.wordWrap ? room : undefined);
  const most = Math.min(Math.sqrt(MAX_PIXELS / areaOf(first.size)), MAX_LINE / first.size.width, 1000 / first.fontSize);
  const scale = Math.min(scaleFor(first, room), most);
  return scale > 1 ? set(overlay, overlay.fontSize * scale, overlay.wordWrap ? room : undefined) : first;
}
