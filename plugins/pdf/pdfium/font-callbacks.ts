// Gives PDFium the system's fonts for text whose font is not embedded. Its built-in fonts cover only Western Europe.
import { readFileSync } from 'node:fs';
import { chooseFont, familyOf, findFonts } from './fonts.js';
import type { Pdfium } from './pdfium-types.js';

/** The table tag with which PDFium asks for a whole font file. It asks for single tables too, but does without. */
const WHOLE_FILE = 0;
/** PDF limits a name to 127 bytes. */
const MAX_NAME_BYTES = 127;

export function installFonts({ c, bytes, pointerTo, fonts }: Pdfium): void {
  /** A font's handle is its place in this list, counted from 1. */
  const paths: string[] = [];
  let installed: ReadonlyMap<string, string> | undefined;

  const textAt = (address: number) => {
    const text = bytes(address, Math.min(MAX_NAME_BYTES, c.memory.buffer.byteLength - address)).toString('latin1');
    return text.split('\0')[0]!;
  };
  const mapFont = pointerTo('iiiiiiii', (_self, weight, italic, charset, pitchFamily, name, _exact) => {
    installed ??= findFonts();
    const wanted = { name: textAt(name), weight, italic: italic !== 0, charset, pitchFamily };
    const path = new Map(fonts.fallbacks).get(familyOf(wanted.name)) ?? chooseFont(installed, wanted);
    return path ? paths.indexOf(path) + 1 || paths.push(path) : 0;
  });
  const getFontData = pointerTo('iiiiii', (_self, font, table, address, room) => {
    const data = table === WHOLE_FILE ? readFont(paths[font - 1]!) : Buffer.alloc(0);
    if (data.length > 0) fonts.pathsByLength.set(data.length, paths[font - 1]!);
    if (address && data.length <= room) data.copy(bytes(address, room));
    return data.length;
  });
  // PDFium uses the face name only as the key of a loaded font, so a name made from the handle is enough.
  const getFaceName = pointerTo('iiiii', (_self, font, address, room) => {
    const name = `font${font}\0`;
    if (address && name.length <= room) bytes(address, room).write(name, 'latin1');
    return name.length;
  });

  // An FPDF_SYSFONTINFO: version, Release, EnumFonts, MapFont, GetFont, GetFontData, GetFaceName, GetFontCharset and
  // DeleteFont. PDFium skips those that are null.
  const fields = Uint32Array.of(1, 0, 0, mapFont, 0, getFontData, getFaceName, 0, 0);
  const address = c.malloc(fields.byteLength);
  bytes(address, fields.byteLength).set(new Uint8Array(fields.buffer));
  c.FPDF_SetSystemFontInfo(address);
}

/** A font file's bytes, or none if it cannot be read, because an error must not unwind through PDFium. */
function readFont(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch {
    return Buffer.alloc(0);
  }
}
