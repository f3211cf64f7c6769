import { resolve } from 'node:path';
import type { ValueOf } from '../config/key.js';
import { overlayKeys } from '../config/keys/overlay.js';
import { TRANSPARENT } from '../image/index.js';
import type { Overlay } from '../operation/overlay.js';
import { fieldsOf, Malformed, refuseOthers } from './answers.js';

type Keys = typeof overlayKeys;
type Setting = keyof Keys extends infer K ? (K extends `overlays.BasicStrategy.${infer S}` ? S : never) : never;
type Value<S extends Setting> = NonNullable<ValueOf<Keys[`overlays.BasicStrategy.${S}`]>>;

/** Each field is checked as the BasicStrategy key of the same meaning is. A relative path is taken from `folder`. */
export function readOverlay(answer: unknown, folder: string): Overlay | undefined {
  if (answer == null) return undefined;
  const { image, string, ...rest }: Record<string, unknown> = fieldsOf(
    answer,
    'null, or an object with an image or a string',
  );

  function take<S extends Setting>(field: string, setting: S, fallback?: Value<S>): Value<S> {
    const key = overlayKeys[`overlays.BasicStrategy.${setting}`];
    const value = rest[field] === undefined ? (fallback ?? key.default) : key.parse(rest[field]);
    if (value === undefined) throw new Malformed(`${field} to be ${key.expected}`);
    delete rest[field];
    return value as Value<S>;
  }

  // An inset is often worked out from the size of the image.
  if (typeof rest.inset === 'number') rest.inset = Math.round(rest.inset);
  const placed = { kind: 'overlay', position: take('position', 'position'), inset: take('inset', 'inset') } as const;
  const location = image instanceof URL ? image.href : image;
  if (typeof location === 'string' && location !== '' && string === undefined) {
    refuseOthers(rest, 'with an image');
    return {
      ...placed,
      type: 'image',
      image: /^(https?|file):/i.test(location) ? location : resolve(folder, location),
    };
  }
  if (typeof string !== 'string' || string.trim() === '' || image !== undefined) {
    throw new Malformed('either an image or a string that is not blank');
  }
  const overlay: Overlay = {
    ...placed,
    type: 'string',
    string,
    font: take('font', 'string.font'),
    fontSize: take('fontSize', 'string.font.size'),
    fontMinSize: take('fontMinSize', 'string.font.min_size'),
    fontWeight: take('fontWeight', 'string.font.weight'),
    glyphSpacing: take('glyphSpacing', 'string.glyph_spacing'),
    color: take('color', 'string.color'),
    backgroundColor: take('backgroundColor', 'string.background.color', TRANSPARENT),
    strokeColor: take('strokeColor', 'string.stroke.color'),
    strokeWidth: take('strokeWidth', 'string.stroke.width'),
    wordWrap: take('wordWrap', 'string.word_wrap'),
  };
  refuseOthers(rest, 'with a string');
  return overlay;
}
