import { TIFF_LIMITS, truncated } from './errors.js';
import { type Directory, isWholeNumber, type TiffFile } from './file.js';
import { TAG } from './tags.js';

/** The tags that an image's layout is worked out from. None has more values than a pixel has samples. */
const LAYOUT_TAGS = [
  ...[TAG.newSubfileType, TAG.subfileType, TAG.pageNumber, TAG.width, TAG.height, TAG.orientation],
  ...[TAG.tileWidth, TAG.tileHeight, TAG.rowsPerStrip, TAG.planarConfiguration, TAG.fillOrder],
  ...[TAG.compression, TAG.predictor, TAG.photometric, TAG.yCbCrSubsampling],
  ...[TAG.samplesPerPixel, TAG.bitsPerSample, TAG.sampleFormat, TAG.extraSamples],
  ...[TAG.xResolution, TAG.yResolution, TAG.resolutionUnit],
];

/** The values of a directory's layout tags. They are fetched first, so that working out the layout never has to wait. */
export class TagValues {
  static async read(file: TiffFile, { entries }: Directory): Promise<TagValues> {
    const fetched = new Map<number, Buffer>();
    for (const tag of LAYOUT_TAGS) {
      const entry = entries.get(tag);
      if (entry && !entry.bytes && file.holds(entry))
        fetched.set(tag, await file.bytes(entry, 0, TIFF_LIMITS.samplesPerPixel));
    }
    return new TagValues(file, entries, fetched);
  }

  private constructor(
    readonly file: TiffFile,
    readonly entries: Directory['entries'],
    private readonly fetched: ReadonlyMap<number, Buffer>,
  ) {}

  /** Up to `count` of a tag's values. None if there is no such tag. */
  numbers(tag: number, count: number): number[] {
    const entry = this.entries.get(tag);
    if (!entry) return [];
    const bytes = entry.bytes ?? this.fetched.get(tag);
    if (!bytes) throw truncated('the value of a tag');
    return this.file.numbersIn(bytes, entry.type, count);
  }

  /** The first value of a tag that should be a whole number. */
  integer(tag: number): number | undefined {
    const value = this.numbers(tag, 1)[0];
    return value !== undefined && isWholeNumber(value) ? value : undefined;
  }
}
