import { promisify } from 'node:util';
import { inflate } from 'node:zlib';
import type { MetadataBlocks } from '../metadata/index.js';
import type { PngChunk } from './chunks.js';

const MAX_TEXTS = 256;
/** The most that is inflated for the profile, and for all text together. */
const MAX_INFLATED_BYTES = 16 * 1024 * 1024;
const XMP_KEYWORD = 'XML:com.adobe.xmp';
/** ImageMagick stores other formats' blocks as text: a name, a length, then hexadecimal digits. */
const RAW_PREFIX = 'Raw profile type ';

function tryInflate(bytes: Buffer, maxOutputLength: number): Promise<Buffer | undefined> {
  return promisify(inflate)(bytes, { maxOutputLength }).catch(() => undefined);
}

/** The embedded profile. It is empty, and so counts as malformed, if it cannot be inflated. */
export async function readProfile(chunks: readonly PngChunk[]): Promise<Buffer | undefined> {
  const data = chunks.find(({ type }) => type === 'iCCP')?.data;
  return data && ((await tryInflate(data.subarray(data.indexOf(0) + 2), MAX_INFLATED_BYTES)) ?? Buffer.alloc(0));
}

export async function readBlocks(chunks: readonly PngChunk[]): Promise<MetadataBlocks> {
  const texts = await readTexts(chunks);
  const raw = (name: string) => {
    const digits = texts
      .get(RAW_PREFIX + name)
      ?.trim()
      .split(/\s+/);
    return digits && Buffer.from(digits.slice(/^\d+$/.test(digits[0]!) ? 1 : 2).join(''), 'hex');
  };
  const fields = [...texts].filter(([keyword]) => keyword !== XMP_KEYWORD && !keyword.startsWith(RAW_PREFIX));
  return {
    exif: chunks.find(({ type }) => type === 'eXIf')?.data ?? raw('exif') ?? raw('APP1'),
    iptc: raw('iptc') ?? raw('8bim'),
    xmp: texts.get(XMP_KEYWORD) ?? raw('xmp'),
    native: Object.fromEntries(fields),
  };
}

async function readTexts(chunks: readonly PngChunk[]): Promise<Map<string, string>> {
  const texts = new Map<string, string>();
  let budget = MAX_INFLATED_BYTES;
  for (const { type, data } of chunks.filter(({ type }) => type.endsWith('Xt')).slice(0, MAX_TEXTS)) {
    const keywordEnd = data.indexOf(0);
    // iTXt has two flags, a language and a translated keyword before its text.
    const lastField = type === 'iTXt' ? data.indexOf(0, data.indexOf(0, keywordEnd + 3) + 1) : keywordEnd;
    const stored = data.subarray(lastField + (type === 'zTXt' ? 2 : 1));
    const compressed = type === 'zTXt' || (type === 'iTXt' && data[keywordEnd + 1] === 1);
    const bytes = compressed ? budget > 0 && (await tryInflate(stored, budget)) : stored;
    if (compressed) budget = bytes ? budget - bytes.length : Math.floor(budget / 2);
    if (!bytes || keywordEnd < 1) continue;
    texts.set(data.toString('latin1', 0, keywordEnd), bytes.toString(type === 'iTXt' ? 'utf8' : 'latin1'));
  }
  return texts;
}
