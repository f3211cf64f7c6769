import { checkPageCount } from '../../codec/limits.js';
import { areaOf, fitsIn, type Size, sameSize } from '../../image/index.js';
import { unsupportedFeature } from './codecs.js';
import type { DirectoryGroup } from './directories.js';
import { channelsOf, colorSpaceOf, type TiffLayout } from './layout.js';

export interface PageLayouts {
  /** The page's levels, from the full size down. */
  readonly levels: [TiffLayout, ...TiffLayout[]];
  readonly thumbnails: TiffLayout[];
  /** Whether some reduced images were left out because they have too few bits a sample. */
  readonly hasCoarseLevels?: boolean;
}

/** A smaller image that is not a level counts as a thumbnail if it fits these bounds and has the page's shape. */
const THUMBNAIL_BOUNDS = { width: 2048, height: 2048 };
const MAX_THUMBNAILS = 8;
/** A reduced picture needs shades. With fewer bits than this, text turns into specks. */
const LEAST_REDUCED_BITS = 4;

/** Sorts a file's images into pages, each with its levels and thumbnails. Labels and masks are left out. */
export function groupPages(all: readonly DirectoryGroup[]): PageLayouts[] {
  const groups = withMainImageFirst(all.filter(({ layout }) => layout.role !== 'mask'));
  const pages: PageLayouts[] = [];
  for (const [index, { layout, children }] of groups.entries()) {
    let page = pages.at(-1);
    if (page && belongsTo(page, layout, groups[index + 1]?.layout)) attach(page, layout);
    else {
      page = { levels: [layout], thumbnails: [] };
      checkPageCount(pages.push(page));
    }
    for (const child of children.toSorted((a, b) => areaOf(b.size) - areaOf(a.size))) {
      if (child.role !== 'mask') attach(page, { ...child, role: 'reduced' });
    }
  }
  return pages.map(withoutLonePreview).map(withoutCoarseLevels);
}

function withoutCoarseLevels(page: PageLayouts): PageLayouts {
  const [full, ...reduced] = page.levels;
  const hasShades = ({ bits }: TiffLayout) => bits >= LEAST_REDUCED_BITS;
  if ([...reduced, ...page.thumbnails].every(hasShades)) return page;
  const thumbnails = page.thumbnails.filter(hasShades);
  return { levels: [full, ...reduced.filter(hasShades)], thumbnails, hasCoarseLevels: true };
}

/** Treats a lone reduced image in strips as a preview, not a level, as an editor may not have updated it. */
function withoutLonePreview(page: PageLayouts): PageLayouts {
  const [full, second, third] = page.levels;
  return second && !second.tiled && !third ? { levels: [full], thumbnails: [second, ...page.thumbnails] } : page;
}

/** Cameras and some scanners put a preview first, and the picture in its SubIFD or the next directory. */
function withMainImageFirst(groups: DirectoryGroup[]): DirectoryGroup[] {
  const [first, second, ...rest] = groups;
  if (first?.layout.role !== 'reduced') return groups;
  const isMain = (layout: TiffLayout) =>
    layout.role !== 'reduced' &&
    layout.role !== 'mask' &&
    isSmaller(first.layout, layout) &&
    !unsupportedFeature(layout);
  const child = first.children.find(isMain);
  if (child) {
    const children = [first.layout, ...first.children.filter((other) => other !== child)];
    // A file with its picture in a SubIFD may give the orientation only in the first directory.
    const orientation = child.orientation === 1 ? first.layout.orientation : child.orientation;
    return [{ layout: { ...child, orientation }, children }, ...groups.slice(1)];
  }
  return second && isMain(second.layout) ? [second, first, ...rest] : groups;
}

/** Whether an image of the main chain goes with the page before it, rather than being a page itself. */
function belongsTo(page: PageLayouts, layout: TiffLayout, next: TiffLayout | undefined): boolean {
  const [full] = page.levels;
  if (!isSmaller(layout, full)) return false;
  if (layout.role === 'reduced') return true;
  const chained = page.levels[1]?.address !== undefined && page.levels[1].address.subifd === undefined;
  if (layout.role === 'page') {
    // Some writers mark levels as pages. Three tiled images that each halve the one before are taken as levels.
    return halves(layout, page.levels.at(-1)!) && (chained || (next !== undefined && halves(next, layout)));
  }
  if (isLevel(page, layout)) return true;
  // Slide scanners put unmarked, striped thumbnails and labels among the tiled levels.
  return (
    full.tiled && !layout.tiled && (chained || (next !== undefined && next.role !== 'page' && isLevel(page, next)))
  );
}

function halves(layout: TiffLayout, from: TiffLayout): boolean {
  return layout.tiled && from.tiled && sameColors(layout, from) && isShrunk(layout.size, from.size, 2);
}

function attach(page: PageLayouts, layout: TiffLayout): void {
  const [full] = page.levels;
  if (unsupportedFeature(layout)) return;
  if (isLevel(page, layout)) page.levels.push(layout);
  else if (isThumbnail(layout, full) && page.thumbnails.length < MAX_THUMBNAILS) page.thumbnails.push(layout);
}

/** A level is a whole number of times smaller than the one before it, and has the same kind of colour. */
function isLevel({ levels }: PageLayouts, layout: TiffLayout): boolean {
  const last = levels.at(-1)!;
  const marked = layout.role === 'reduced';
  if (!isSmaller(layout, last) || !sameColors(layout, last)) return false;
  if (!marked && !(layout.tiled && last.tiled)) return false;
  // A small image may match a ratio by chance, so fewer ratios are accepted for strips or a single tile.
  const steps = !layout.tiled ? [2] : fitsIn(layout.size, layout.chunk) ? [2, 3, 4] : [2, 3, 4, 8];
  return steps.some((step) => isShrunk(layout.size, last.size, step));
}

function isShrunk(size: Size, from: Size, step: number): boolean {
  return Math.abs(from.width / step - size.width) <= 1 && Math.abs(from.height / step - size.height) <= 1;
}

function isThumbnail(layout: TiffLayout, full: TiffLayout): boolean {
  const { width, height } = full.size;
  const step = width >= height ? width / layout.size.width : height / layout.size.height;
  return isSmaller(layout, full) && fitsIn(layout.size, THUMBNAIL_BOUNDS) && isShrunk(layout.size, full.size, step);
}

function isSmaller(a: TiffLayout, b: TiffLayout): boolean {
  return fitsIn(a.size, b.size) && !sameSize(a.size, b.size);
}

/** Whether a choice of bands or of a window means the same in both images. */
export function sameSamples(a: TiffLayout, b: TiffLayout): boolean {
  return a.samples === b.samples && a.bits === b.bits && a.format === b.format && a.photometric === b.photometric;
}

export function sameColors(a: TiffLayout, b: TiffLayout): boolean {
  return colorSpaceOf(a) === colorSpaceOf(b) && channelsOf(a) === channelsOf(b);
}
