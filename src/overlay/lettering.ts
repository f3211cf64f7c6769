import sharp from 'sharp';
import type { Size } from '../image/index.js';
import type { TextOverlay } from '../operation/overlay.js';

/** How much of each pixel the letters cover, from 0 to 255. */
export interface Mask extends Size {
  readonly data: Uint8Array;
}

type Lettering = Pick<TextOverlay, 'string' | 'font' | 'fontWeight' | 'glyphSpacing' | 'position'>;

const PANGO_SCALE = 1024;

/** Sets the text at a size in pixels, in lines of at most `width`. The mask is cropped to the ink. */
export async function renderText(text: Lettering, fontSize: number, width: number): Promise<Mask> {
  const attributes = [
    `font_family="${escapeMarkup(text.font.replace(/\s+/g, ' ')).trim() || 'sans-serif'}"`,
    `size="${Math.round(fontSize * PANGO_SCALE)}"`,
    `weight="${Math.min(Math.round(100 + 300 * text.fontWeight), 1000)}"`,
    `letter_spacing="${Math.round(text.glyphSpacing * fontSize * PANGO_SCALE)}"`,
  ];
  const markup = `<span ${attributes.join(' ')}>${escapeMarkup(text.string)}</span>`;
  const align = text.position.includes('left') ? 'left' : text.position.includes('right') ? 'right' : 'centre';
  const { data, info } = await sharp({ text: { text: markup, width, align, wrap: 'word-char', dpi: 72 } })
    .extractChannel(0)
    .raw()
    .toBuffer({ resolveWithObject: true });
  return { data, width: info.width, height: info.height };
}

/** Whether any font is installed. Without one, Pango draws the same box for every letter. */
export async function canDrawText(): Promise<boolean> {
  const sample = { font: 'sans-serif', fontWeight: 1, glyphSpacing: 0, position: 'center' } as const;
  try {
    const [narrow, wide] = await Promise.all(['i', 'W'].map((string) => renderText({ ...sample, string }, 24, 100)));
    return Buffer.compare(narrow!.data, wide!.data) !== 0;
  } catch {
    return false;
  }
}

function escapeMarkup(text: string): string {
  return text
    .replace(/\r\n?/g, '\n')
    .replace(/(?![\t\n])[\p{Cc}\p{Cs}\p{Noncharacter_Code_Point}]/gu, '\ufffd')
    .replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
