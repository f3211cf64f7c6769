import { LIMITS } from '../../codec/limits.js';
import type { PageInfo } from '../../image/index.js';
import { describeProfile, usableProfile } from '../../pixels/profile.js';
import { byteLengthOf, type TagEntry, type TiffFile } from './file.js';
import { colorSpaceOf, type TiffLayout } from './layout.js';
import { TAG } from './tags.js';

/** The ICC profiles of a file. Pages usually repeat the same profile, so equal profiles are kept once. */
export class Profiles {
  readonly #kept: Buffer[] = [];
  readonly #described = new Map<number, PageInfo['profile']>();
  #describedBytes = 0;

  constructor(private readonly file: TiffFile) {}

  /** Describes an image's profile. To keep opening quick, profiles of one length are taken to have one description. */
  async describe(layout: TiffLayout): Promise<PageInfo['profile']> {
    const entry = this.#entryOf(layout);
    if (!entry) return undefined;
    const length = byteLengthOf(entry);
    if (!this.#described.has(length) && this.#describedBytes < LIMITS.metadataBytes) {
      this.#described.set(length, describeProfile(await this.file.bytes(entry)));
      this.#describedBytes += length;
    }
    return this.#described.get(length);
  }

  /** The image's profile, if it is sound and fits the samples. Equal profiles are the same buffer. */
  async read(layout: TiffLayout): Promise<Buffer | undefined> {
    const entry = this.#entryOf(layout);
    const space = colorSpaceOf(layout);
    if (!entry || space === 'lab') return undefined;
    const profile = usableProfile(await this.file.bytes(entry), space);
    if (!profile) return undefined;
    const known = this.#kept.find((other) => other.equals(profile));
    if (!known) this.#kept.push(Buffer.from(profile));
    return known ?? this.#kept.at(-1);
  }

  get retainedBytes(): number {
    return Math.max(
      this.#describedBytes,
      this.#kept.reduce((sum, { length }) => sum + length, 0),
    );
  }

  #entryOf(layout: TiffLayout): TagEntry | undefined {
    const entry = layout.entries.get(TAG.profile);
    return entry && this.file.holds(entry) ? entry : undefined;
  }
}

/** The length of an image's own profile; 0 if it has none. */
export function profileBytes(layout: TiffLayout): number {
  const entry = layout.entries.get(TAG.profile);
  return entry ? byteLengthOf(entry) : 0;
}
