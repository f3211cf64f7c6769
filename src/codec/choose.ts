import type { Format } from '../image/index.js';
import { quote } from '../support/errors.js';

interface Codec {
  readonly name: string;
  readonly format: Format;
}

/** The class names of Galia's plugins. Each stands for Casaba's own codec for the format. */
const GALIA_NAMES = /^(turbojpeg|jpegli|geotiff|kakadu|grok|openjpeg|pdfbox|libwebp|libheif|heif)(de|en)coder$/;

/** A codec's name without any Java package, which Galia's configuration allows before it. */
const plainName = (name: string) => name.slice(name.lastIndexOf('.') + 1).toLowerCase();

/** The codecs that a map of formats to names asks for. An unknown name falls back to the format's first codec. */
export function listedCodecs<C extends Codec>(
  key: string,
  listed: Readonly<Record<string, string>>,
  codecs: readonly C[],
  warn: (message: string) => void,
): C[] {
  return Object.entries(listed).flatMap(([extension, name]) => {
    const candidates = codecs.filter(({ format }) => format.extensions.includes(extension.toLowerCase()));
    const named = candidates.find((codec) => plainName(codec.name) === plainName(name));
    if (named) return [named];
    if (!candidates[0]) {
      const known = [...new Set(codecs.map(({ format }) => format.key))].join(', ');
      warn(`${key}: ${quote(extension)} is ignored, because the formats are ${known}.`);
      return [];
    }
    if (!GALIA_NAMES.test(plainName(name))) {
      warn(`${key}: there is no ${quote(name)} for ${candidates[0].format.key}, so ${candidates[0].name} is used.`);
    }
    return [candidates[0]];
  });
}

export function firstOfEachFormat<C extends Codec>(codecs: readonly C[]): C[] {
  return codecs.filter((codec) => codecs.find(({ format }) => format.key === codec.format.key) === codec);
}
