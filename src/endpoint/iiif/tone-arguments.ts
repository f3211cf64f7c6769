// Query arguments that choose a video's frame, and how sample values are shown.
import type { Operation } from '../../operation/index.js';
import { parseTime, parseTone, type Tone, toneOperations } from '../../operation/tone.js';
import type { PageView } from '../../service/views.js';
import type { ImageCall } from '../images/image-call.js';

const TONE_NAMES: readonly (keyof Tone)[] = ['bands', 'window', 'gamma', 'invert'];

interface Arguments {
  readonly time?: Operation | undefined;
  readonly toning: readonly Operation[];
  /** The query that a canonical URL needs to give the same picture. It is empty, or starts with `?`. */
  readonly query: string;
}

const NO_ARGUMENTS: Arguments = { toning: [], query: '' };

/** `time` means nothing to a still image, and Cantaloupe's clients may send it for any. */
export function readArguments({ exchange, config }: ImageCall, { image }: PageView): Arguments {
  if (!exchange.search) return NO_ARGUMENTS;
  const time = image.info.duration === undefined ? undefined : exchange.argument('time');
  const tone = config.get('processor.allow_tone_arguments') ? parseTone((name) => exchange.argument(name)) : {};
  const toning = toneOperations(tone);
  const used = TONE_NAMES.filter((name) => toning.some(({ kind }) => kind === name));
  const parts = used.map((name) => `${name}=${String(tone[name]).replaceAll('+', '')}`);
  if (time) parts.unshift(`time=${time}`);
  return {
    time: time ? parseTime(time) : undefined,
    toning,
    query: parts.length > 0 ? `?${parts.join('&')}` : '',
  };
}
