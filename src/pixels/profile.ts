type ProfileSpace = 'rgb' | 'gray' | 'cmyk';

const HEADER_BYTES = 128;
const SPACES: Readonly<Record<ProfileSpace, string>> = { rgb: 'RGB ', gray: 'GRAY', cmyk: 'CMYK' };
/** The ICC classes that can describe an image. Device links, abstract profiles and named colours cannot. */
const DEVICE_CLASSES = ['mntr', 'scnr', 'prtr', 'spac'];
/** How many numbers each kind of parametric curve has. */
const CURVE_PARAMETERS = [1, 3, 4, 5, 7];

type Tags = ReadonlyMap<string, Buffer>;

const signature = (bytes: Buffer, at = 0) => bytes.toString('latin1', at, at + 4);

/** The profile without any padding, if it is sound and can give meaning to pixels of this colour space. */
export function usableProfile(bytes: Buffer | undefined, colorSpace: ProfileSpace): Buffer | undefined {
  if (!bytes || bytes.length < HEADER_BYTES + 4 || bytes.readUInt32BE(0) > bytes.length) return undefined;
  const size = bytes.readUInt32BE(0);
  const profile = size === bytes.length ? bytes : bytes.subarray(0, size);
  const tags = readTags(profile);
  const sound =
    tags &&
    profile[8]! <= 4 &&
    DEVICE_CLASSES.includes(signature(profile, 12)) &&
    signature(profile, 16) === SPACES[colorSpace] &&
    ['XYZ ', 'Lab '].includes(signature(profile, 20)) &&
    hasTransform(tags, colorSpace);
  return sound ? profile : undefined;
}

export function isGrayProfile(profile: Buffer): boolean {
  return signature(profile, 16) === SPACES.gray;
}

/** Describes a profile for people. One that is malformed or has no name is described as such. */
export function describeProfile(bytes: Buffer): { description: string; bytes: number } {
  const tags = readTags(bytes);
  const description = tags ? readText(tags.get('desc')) || 'Unnamed profile' : 'Malformed profile';
  return { description, bytes: bytes.length };
}

/** Each tag as a view of the profile, by its name. Undefined if the profile is malformed. */
export function readTags(profile: Buffer): Tags | undefined {
  if (profile.length < HEADER_BYTES + 4 || signature(profile, 36) !== 'acsp') return undefined;
  const count = profile.readUInt32BE(HEADER_BYTES);
  const tableEnd = HEADER_BYTES + 4 + count * 12;
  // Little CMS, which libvips and most viewers use, refuses more than 100 tags.
  if (count > 100 || tableEnd > profile.length) return undefined;
  const tags = new Map<string, Buffer>();
  for (let at = HEADER_BYTES + 4; at < tableEnd; at += 12) {
    const offset = profile.readUInt32BE(at + 4);
    const end = offset + profile.readUInt32BE(at + 8);
    if (end > profile.length) return undefined;
    tags.set(signature(profile, at), profile.subarray(offset, end));
  }
  return tags;
}

/** A profile with the header of `model` and these tags. Tags that are the same buffer are stored once. */
export function writeProfile(model: Buffer, tags: readonly (readonly [name: string, data: Buffer])[]): Buffer {
  const head = Buffer.concat([model.subarray(0, HEADER_BYTES)], HEADER_BYTES + 4 + 12 * tags.length);
  const offsets = new Map<Buffer, number>();
  let length = head.length;
  let at = head.writeUInt32BE(tags.length, HEADER_BYTES);
  for (const [name, data] of tags) {
    if (!offsets.has(data)) {
      offsets.set(data, length);
      length += 4 * Math.ceil(data.length / 4);
    }
    head.write(name, at, 'latin1');
    head.writeUInt32BE(offsets.get(data)!, at + 4);
    at = head.writeUInt32BE(data.length, at + 8);
  }
  head.writeUInt32BE(length);
  const profile = Buffer.concat([head], length);
  for (const [data, offset] of offsets) data.copy(profile, offset);
  return profile;
}

function hasTransform(tags: Tags, colorSpace: ProfileSpace): boolean {
  if (tags.has('A2B0')) return isTable(tags.get('A2B0')!);
  if (colorSpace === 'gray') return isCurve(tags.get('kTRC'));
  return (
    colorSpace === 'rgb' && [...'rgb'].every((c) => isColorant(tags.get(`${c}XYZ`)) && isCurve(tags.get(`${c}TRC`)))
  );
}

function isTable(tag: Buffer): boolean {
  return tag.length >= 32 && ['mft1', 'mft2', 'mAB '].includes(signature(tag));
}

function isColorant(tag: Buffer | undefined): boolean {
  return tag !== undefined && tag.length >= 20 && signature(tag) === 'XYZ ';
}

function isCurve(tag: Buffer | undefined): boolean {
  if (!tag || tag.length < 12) return false;
  if (signature(tag) === 'curv') return tag.length >= 12 + 2 * tag.readUInt32BE(8);
  const parameters = CURVE_PARAMETERS[tag.readUInt16BE(8)];
  return signature(tag) === 'para' && parameters !== undefined && tag.length >= 12 + 4 * parameters;
}

function readText(tag: Buffer | undefined): string {
  let text = '';
  if (tag && tag.length >= 12 && signature(tag) === 'desc') {
    text = tag.toString('latin1', 12, 12 + Math.min(tag.readUInt32BE(8), 200));
  } else if (tag && tag.length >= 28 && signature(tag) === 'mluc') {
    const start = tag.readUInt32BE(24);
    const units = tag.subarray(start, start + Math.min(tag.readUInt32BE(20), 400));
    text = Buffer.from(units.subarray(0, units.length & ~1))
      .swap16()
      .toString('utf16le');
  }
  return text.replace(/\p{Cc}/gu, '').trim();
}
