import type { ByteReader, Level, Metadata, PageInfo } from '../../src/plugin.js';
import {
  describeProfile,
  LIMITS,
  parseMetadata,
  readOrientation,
  sameSize,
  usableProfile,
} from '../../src/plugin-unstable.js';
import { heightOf, isEmpty, sizeOf, subsample, widthOf } from './bounds.js';
import { isHighThroughput } from './codestream/coding.js';
import { Excerpts } from './codestream/excerpts.js';
import { type MainHeader, readMainHeader, tileCount } from './codestream/main-header.js';
import { TileParts } from './codestream/tile-parts.js';
import { type Boxes, densityOf, type MetadataKind, readBoxes, statedSizeOf } from './container/boxes.js';
import { type ColorMapping, embeddedProfile, mapColor } from './container/color.js';
import { windowOn } from './errors.js';
import { visibleStepsOf } from './region/tolerance.js';
import type { ParseOptions } from './warnings.js';

/** The parsed state of a file, which is kept between requests. */
export interface Jp2File {
  readonly boxes: Boxes;
  readonly header: MainHeader;
  readonly parts: TileParts;
  readonly excerpts: Excerpts;
  readonly color: ColorMapping;
  /** The embedded profile, if it fits the colour space. */
  readonly profile: Buffer | undefined;
  readonly page: PageInfo;
  /** For each component, how many of its sample values make one visible step. Zero where none may be lost. */
  readonly visibleSteps: readonly number[];
}

/** Only this much of the EXIF data is read with the info, as the orientation is in its first directory. */
const EXIF_HEAD = 64 * 1024;

function levelsOf({ image, coding }: MainHeader): [Level, ...Level[]] {
  const levels: [Level, ...Level[]] = [{ size: sizeOf(image), shrink: 1 }];
  const most = Math.min(...coding.components.map(({ style }) => style.levels));
  const longest = Math.max(widthOf(image), heightOf(image));
  for (let shrink = 2; levels.length <= most && shrink < 2 * longest; shrink *= 2) {
    const bounds = subsample(image, shrink);
    if (isEmpty(bounds)) break;
    levels.push({ size: sizeOf(bounds), shrink });
  }
  return levels;
}

function compressionOf({ coding }: MainHeader): string {
  const { style } = coding.components[0]!;
  return `${isHighThroughput(style) ? 'HTJ2K' : 'JPEG 2000'}, ${style.reversible ? 'reversible' : 'irreversible'}`;
}

export async function openJp2File(reader: ByteReader, options: ParseOptions): Promise<Jp2File> {
  const { warn, trustsLists } = options;
  const ahead = windowOn(reader);
  const boxes = await readBoxes(ahead, reader.size, warn);
  const header = await readMainHeader(ahead, boxes.codestream);
  const color = mapColor(boxes, header.components, warn);
  const parts = await TileParts.open(reader, trustsLists ? header : { ...header, tileLengths: [] }, warn);
  const { exif } = boxes.metadata;
  const size = sizeOf(header.image);
  if (!sameSize(statedSizeOf(boxes) ?? size, size)) warn('its header box gives another size than its data');
  const isPlain = !color.channels.some(({ indexed }) => indexed);
  const colorSpace = color.space === 'ycc' ? 'rgb' : color.space;
  const icc = embeddedProfile(boxes);
  const [density, densityDown] = [densityOf(boxes, 'across'), densityOf(boxes, 'down')];
  const tileSize = {
    width: Math.min(header.tileSize.width, size.width),
    height: Math.min(header.tileSize.height, size.height),
  };
  const page: PageInfo = {
    size,
    orientation: exif ? readOrientation(await reader.read(exif.offset, Math.min(exif.length, EXIF_HEAD))) : 1,
    levels: levelsOf(header),
    ...(tileCount(header) > 1 && { tileSize }),
    colorSpace,
    alpha: color.alpha !== 'none',
    bitsPerSample: header.components[color.channels[0]!.component]!.precision,
    ...(isPlain && header.components.length > color.channels.length && { bands: header.components.length }),
    compression: compressionOf(header),
    ...(density && { density }),
    ...(density && densityDown && densityDown !== density ? { densityDown } : {}),
    ...(icc && { profile: describeProfile(icc) }),
  };
  const profile = colorSpace === 'lab' ? undefined : usableProfile(icc, colorSpace);
  const excerpts = new Excerpts({ reader, header, parts, ...options });
  return {
    boxes,
    header,
    parts,
    excerpts,
    color,
    profile,
    page,
    visibleSteps: visibleStepsOf(header.components, color, profile),
  };
}

export async function readJp2Metadata(reader: ByteReader, { boxes, header }: Jp2File): Promise<Metadata> {
  const read = (kind: MetadataKind) => {
    const box = boxes.metadata[kind];
    return box && box.length <= LIMITS.metadataBytes ? reader.read(box.offset, box.length) : undefined;
  };
  const [exif, iptc, xmp] = await Promise.all([read('exif'), read('iptc'), read('xmp')]);
  // Some writers put XMP in a plain XML box.
  const xml = xmp ? undefined : await read('xml');
  const native = header.comments.length > 0 ? { comment: header.comments.join('\n') } : undefined;
  return parseMetadata({ exif, iptc, xmp: xmp ?? (xml?.includes('<rdf:RDF') ? xml : undefined), native });
}
