// Lays out every page of a well-formed PDF from its page tree.
import pMap from 'p-map';
import { checkPageCount, orientSize } from '../../../src/plugin-unstable.js';
import { areaOfBox, type Box, IDENTITY, overlap, transformBox } from '../geometry.js';
import { orientationOn, type PageLayout } from '../resolution.js';
import { readContent } from './content.js';
import type { PdfObjects } from './objects.js';
import { describeScan, isBitonal } from './scan.js';
import { type Dictionary, IrregularPdf, ifIrregular, type PdfObject, type Value } from './syntax.js';

/** How many pages are read at once, so that a remote file's round trips overlap. */
const PARALLEL_PAGES = 16;
const MAX_TREE_DEPTH = 64;
const INHERITED = ['Resources', 'MediaBox', 'CropBox', 'Rotate'];

export async function readLayouts(objects: PdfObjects): Promise<PageLayout[]> {
  const root = await objects.get(await objects.catalog(), 'Pages');
  const count = Number(await objects.get(root, 'Count'));
  checkPageCount(count);
  const pages = await pagesUnder(objects, root, count);
  return pMap(pages, (page) => readLayout(objects, page), { concurrency: PARALLEL_PAGES });
}

/** The pages in order, each with the entries that it inherits. The tree is read a level at a time. */
async function pagesUnder(objects: PdfObjects, root: PdfObject, count: number): Promise<Dictionary[]> {
  if (!(root instanceof Map) || !root.has('Kids')) throw new IrregularPdf('There is no page tree.');
  let nodes = [root];
  for (let depth = 0; nodes.some((node) => node.has('Kids')); depth++) {
    const next: { readonly parent: Dictionary; readonly kid: Value }[] = [];
    for (const parent of nodes) {
      const kids = parent.has('Kids') ? await objects.get(parent, 'Kids') : [parent];
      if (!Array.isArray(kids) || !(next.length + kids.length <= count) || depth > MAX_TREE_DEPTH)
        throw new IrregularPdf('The page tree is wrong.');
      for (const kid of kids) next.push({ parent, kid });
    }
    const inherit = async ({ parent, kid }: (typeof next)[number]): Promise<Dictionary> => {
      const node = await objects.resolve(kid);
      if (!(node instanceof Map) || !(node.has('Kids') || node.get('Type') === 'Page'))
        throw new IrregularPdf('A page is missing.');
      return new Map([...[...parent].filter(([key]) => INHERITED.includes(key)), ...node]);
    };
    nodes = await pMap(next, inherit, { concurrency: PARALLEL_PAGES });
  }
  if (nodes.length !== count || count === 0) throw new IrregularPdf('The count of pages is wrong.');
  return nodes;
}

async function readLayout(objects: PdfObjects, page: Dictionary): Promise<PageLayout> {
  await objects.pause();
  const media = await boxOf(objects, page, 'MediaBox');
  const box = media && overlap(media, (await boxOf(objects, page, 'CropBox')) ?? media);
  if (!box || !(areaOfBox(box) > 0)) throw new IrregularPdf('A page has no size.');
  const quarterTurns = Math.trunc(Number(await objects.get(page, 'Rotate')) / 90) & 3;
  const given = Number(await objects.get(page, 'UserUnit'));
  const unit = given > 0 ? given : 1;
  // PDFium measures in single precision, and a side must round to the same pixels whichever reader measured it.
  const side = (from: number, to: number) => unit * Math.fround(Math.fround(to) - Math.fround(from));
  const points = orientSize({ width: side(box[0], box[2]), height: side(box[1], box[3]) }, quarterTurns % 2 ? 6 : 1);

  return { points, ...(await readPictures(objects, page, box, quarterTurns).catch(ifIrregular)) };
}

async function readPictures(
  objects: PdfObjects,
  page: Dictionary,
  box: Box,
  quarterTurns: number,
): Promise<Omit<PageLayout, 'points'>> {
  const resources = await objects.get(page, 'Resources');
  const placeable = await objects.get(resources, 'XObject');
  if (!(placeable instanceof Map) || placeable.size === 0) return { content: { box, pictures: [] } };
  const { sole, ...found } = await readContent(objects, page, resources, box);
  const picture = found.pictures.at(-1);
  if (!sole || picture?.matrix !== sole.matrix || (await showsAnnotations(objects, page)))
    return { content: { box, ...found } };
  const orientation = orientationOn(box, quarterTurns, picture);
  const size = { width: picture.width, height: picture.height };
  // A default colour space in the resources redefines DeviceGray or DeviceRGB.
  const isRedefined = (await hasDefaultSpace(objects, resources)) || (await hasDefaultSpace(objects, sole.resources));
  const isStoredAsShown = orientation && !isRedefined && !objects.isEncrypted;
  const scan = isStoredAsShown ? await describeScan(objects, sole.stream, size, orientation) : undefined;
  const content = { box, ...found, pictures: [picture], isOnePicture: true };
  return { content: { ...content, isBitonal: !isRedefined && (await isBitonal(objects, sole.stream)) }, scan };
}

async function hasDefaultSpace(objects: PdfObjects, resources: PdfObject): Promise<boolean> {
  const spaces = await objects.get(resources, 'ColorSpace');
  return spaces instanceof Map && (spaces.has('DefaultGray') || spaces.has('DefaultRGB'));
}

async function boxOf(objects: PdfObjects, page: Dictionary, key: string): Promise<Box | undefined> {
  const corners = (await objects.list(page, key)).map(Number);
  const box = corners.length === 4 ? transformBox(corners as unknown as Box, IDENTITY) : undefined;
  return box && areaOfBox(box) > 0 ? box : undefined;
}

async function showsAnnotations(objects: PdfObjects, page: Dictionary): Promise<boolean> {
  // A link has a black border unless it says otherwise.
  const isBareLink = (one: PdfObject) =>
    one instanceof Map &&
    one.get('Subtype') === 'Link' &&
    !one.has('AP') &&
    !one.has('BS') &&
    String(one.get('Border')) === '0,0,0';
  return !(await objects.list(page, 'Annots')).every(isBareLink);
}
