// Reads the pages, the structure and the description of a book from METS.
import { descendants, findAll, readTree, select, tidy, type XmlElement } from '../files/xml.js';
import { type Description, plainText, type Section } from './details.js';
import { describeRecord, fieldsOf, type RecordFields } from './mods.js';

export interface MetsFile {
  /** The places that METS gives for the file, as it writes them. */
  readonly addresses: readonly string[];
  /** What the file and its group are for, such as `master` or `THUMBS`. */
  readonly use: string;
}

export interface MetsPage {
  readonly label: string;
  readonly files: readonly MetsFile[];
}

export interface Mets {
  readonly description: Description;
  readonly pages: readonly MetsPage[];
  /** The sections of the book, which refer to pages by their indexes in `pages`. */
  readonly sections: readonly Section<number>[];
}

/** Technical metadata is most of a large METS, and none of it is used. */
const SKIPPED = ['amdSec', 'binData'];
/** At most this many of the records that a division names are merged. The first that has a field wins. */
const MAX_RECORDS = 20;

const fileIdsIn = (elements: readonly XmlElement[]) =>
  elements.flatMap((element) => descendants(element)).flatMap(({ attributes }) => attributes.FILEID ?? []);
const ownFileIds = (div: XmlElement) => fileIdsIn(select(div, 'fptr'));

export function parseMets(text: string): Mets {
  const root = readTree(text, SKIPPED);
  const records = new Map(select(root, 'dmdSec').map((section) => [section.attributes.ID, fieldsOf(section)]));
  const recordOf = (div: XmlElement | undefined): RecordFields => {
    const ids = div?.attributes.DMDID?.split(/\s+/, MAX_RECORDS) ?? [];
    return Object.assign({}, ...ids.toReversed().map((id) => records.get(id)));
  };
  const maps = select(root, 'structMap');
  const logical = maps.find(({ attributes }) => /logical/i.test(attributes.TYPE ?? ''));
  const physical =
    maps.find(({ attributes }) => /physical/i.test(attributes.TYPE ?? '')) ??
    maps.find((map) => map !== logical) ??
    logical;

  const files = filesOf(root);
  const divs = physical ? pageDivs(physical) : [];
  if (divs.every(({ attributes }) => /^\d+$/.test(attributes.ORDER ?? ''))) {
    divs.sort((a, b) => Number(a.attributes.ORDER) - Number(b.attributes.ORDER));
  }
  const fileIds = divs.map((div) => [...new Set(ownFileIds(div).length > 0 ? ownFileIds(div) : fileIdsIn([div]))]);
  const pages = divs.map((div, place) => {
    const labels = [div.attributes.ORDERLABEL, div.attributes.LABEL, recordOf(div).Page?.[0]].map((one) => tidy(one));
    // Goobi labels a page that has no number with a hyphen or the word "uncounted".
    const label = labels.find((one) => one && !/^(-|uncounted)$/i.test(one)) ?? `[${place + 1}]`;
    return { label, files: fileIds[place]!.flatMap((id) => files.get(id) ?? []) };
  });

  // The top of the logical map may be the series or the newspaper, whose record is in another file.
  let [work] = select(logical, 'div');
  while (work && select(work, 'mptr').length > 0 && select(work, 'div').length === 1) [work] = select(work, 'div');
  const [sequence] = select(physical, 'div');
  const described = [work, sequence, ...select(work, 'div').slice(0, 1)].map(recordOf);
  const record = [...described, ...records.values()].find((fields) => Object.keys(fields).length > 0) ?? {};
  const label = tidy(root.attributes.LABEL) || tidy(work?.attributes.LABEL);

  const places = new Map<string | undefined, number>(divs.map(({ attributes }, place) => [attributes.ID ?? '', place]));
  for (const [place, ids] of fileIds.entries()) for (const id of ids) if (!places.has(id)) places.set(id, place);
  const links = linksOf(root);
  const placesOf = (ids: readonly string[]) =>
    [...new Set(ids.flatMap((id) => places.get(id) ?? []))].sort((a, b) => a - b);
  const sectionsOf = (parent: XmlElement | undefined): Section<number>[] =>
    select(parent, 'div').flatMap((div) => {
      const { ID = '', LABEL, TYPE = '' } = div.attributes;
      const kind = links.has(ID) ? tidy(TYPE.replaceAll('_', ' ')).replace(/^./, (letter) => letter.toUpperCase()) : '';
      const [title, sections] = [tidy(LABEL) || recordOf(div).Title?.[0] || kind, sectionsOf(div)];
      if (!title) return sections;
      return { label: plainText(title), pages: placesOf(links.get(ID) ?? fileIdsIn([div])), sections };
    });
  return { description: describeRecord(record, label), pages, sections: logical === physical ? [] : sectionsOf(work) };
}

function filesOf(root: XmlElement): Map<string | undefined, MetsFile> {
  const files = new Map<string | undefined, MetsFile>();
  const visit = (element: XmlElement, above: string) => {
    const use = `${above} ${element.attributes.USE ?? ''}`.trim();
    const addresses = select(element, 'FLocat').flatMap(({ attributes }) => attributes.href ?? attributes.LOCREF ?? []);
    if (element.name === 'file') files.set(element.attributes.ID, { addresses, use });
    for (const child of element.children) visit(child, use);
  };
  for (const section of select(root, 'fileSec')) visit(section, '');
  return files;
}

/** A page is a division that says it is one, or one that has files and no divisions. */
function pageDivs(parent: XmlElement): XmlElement[] {
  return select(parent, 'div').flatMap((div) => {
    const isPage = /page$/i.test(div.attributes.TYPE ?? '') || select(div, 'div').length === 0;
    if (!isPage) return pageDivs(div);
    return fileIdsIn([div]).length > 0 ? [div] : [];
  });
}

/** The physical divisions that each logical one is linked to. */
function linksOf(root: XmlElement): Map<string, string[]> {
  const links = new Map<string, string[]>();
  const add = (from = '', to = '') => links.get(from)?.push(to) ?? links.set(from, [to]);
  for (const { attributes } of select(root, 'structLink/smLink')) add(attributes.from, attributes.to);
  for (const group of select(root, 'structLink/smLinkGrp')) {
    const locators = findAll(group, 'smLocatorLink');
    const [from, ...targets] = locators.map(({ attributes }) => attributes.href?.replace(/^#/, ''));
    for (const to of targets) add(from, to);
  }
  return links;
}
