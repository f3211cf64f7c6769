import type { Element, Node } from '@xmldom/xmldom';
import type { Metadata } from '../../image/index.js';
import { childrenOf, parseRdf, RDF, serialize } from './xmp.js';

const DC = 'http://purl.org/dc/elements/1.1/';
const PHOTOSHOP = 'http://ns.adobe.com/photoshop/1.0/';

/** The XMP properties that are copied to the output, by namespace. All others are left out. */
const KEPT = new Map([
  [DC, /^(rights|creator|publisher)$/],
  [PHOTOSHOP, /^(Credit|Source|AuthorsPosition)$/],
  ['http://purl.org/dc/terms/', /^(rights|license|rightsHolder)$/],
  ['http://ns.adobe.com/xap/1.0/rights/', /./],
  ['http://creativecommons.org/ns#', /./],
  ['http://ns.useplus.org/ldf/xmp/1.0/', /^(Licensor|CopyrightOwner|CopyrightStatus|ImageCreator|DataMining)$/],
  ['http://iptc.org/std/Iptc4xmpCore/1.0/xmlns/', /^CreatorContactInfo$/],
]);
/** The namespaces of camera data, which is removed wherever a writer has nested it. */
const CAMERA = /^http:\/\/(ns\.adobe\.com\/(exif|tiff)|cipa\.jp\/exif)\//;

/** Where a property comes from when XMP lacks it. */
const FALLBACKS = [
  { namespace: DC, name: 'dc:rights', list: 'Alt', iptc: 'Copyright Notice', exif: 'Copyright', png: 'Copyright' },
  { namespace: DC, name: 'dc:creator', list: 'Seq', iptc: 'By-line', exif: 'Artist', png: 'Author' },
  { namespace: PHOTOSHOP, name: 'photoshop:Credit', iptc: 'Credit' },
  { namespace: PHOTOSHOP, name: 'photoshop:Source', iptc: 'Source' },
];

const isKept = (node: Node) => KEPT.get(node.namespaceURI ?? '')?.test(node.localName ?? '') ?? false;

export function buildRights(metadata: Metadata): string | undefined {
  const rdf = parseRdf(`<rdf:RDF xmlns:rdf="${RDF}"><rdf:Description rdf:about=""/></rdf:RDF>`)!;
  const rights = childrenOf(rdf)[0]!;
  const source = metadata.xmp ? parseRdf(metadata.xmp) : undefined;
  for (const description of source ? childrenOf(source) : []) copyRights(description, rights);
  for (const { namespace, name, list, iptc, exif, png } of FALLBACKS) {
    const localName = name.split(':')[1]!;
    const present = Array.from(rights.getElementsByTagNameNS(namespace, localName));
    if (present.some((property) => property.textContent?.trim())) continue;
    const values = [metadata.iptc?.[iptc], exif && metadata.exif?.[exif], png && metadata.native?.[png]];
    const texts = values.map(textsOf).find((all) => all.length);
    if (!texts) continue;
    for (const blank of present) blank.parentNode?.removeChild(blank);
    if (list) addList(append(rights, namespace, name), list, texts);
    else append(rights, namespace, name, texts.join('; '));
  }
  return rights.hasChildNodes() ? serialize(rdf) : undefined;
}

function copyRights(from: Element, to: Element): void {
  for (const { namespaceURI, name, value } of Array.from(from.attributes).filter(isKept)) {
    append(to, namespaceURI!, name, value);
  }
  for (const property of childrenOf(from).filter(isKept)) {
    const copy = to.ownerDocument!.importNode(property, true);
    for (const element of [copy, ...Array.from(copy.getElementsByTagName('*'))]) {
      if (CAMERA.test(element.namespaceURI ?? '')) element.parentNode?.removeChild(element);
      for (const attribute of Array.from(element.attributes)) {
        if (CAMERA.test(attribute.namespaceURI ?? '')) element.removeAttributeNode(attribute);
      }
    }
    to.appendChild(copy);
  }
}

function addList(property: Element, kind: string, texts: readonly string[]): void {
  const list = append(property, RDF, `rdf:${kind}`);
  if (kind === 'Alt') append(list, RDF, 'rdf:li', texts.join('; ')).setAttribute('xml:lang', 'x-default');
  else for (const text of texts) append(list, RDF, 'rdf:li', text);
}

function append(parent: Element, namespace: string, name: string, text?: string): Element {
  const element = parent.ownerDocument!.createElementNS(namespace, name);
  if (text) element.textContent = text;
  parent.appendChild(element);
  return element;
}

/** The texts of a field, without the control characters that XML cannot hold. */
function textsOf(value: unknown): string[] {
  return [value]
    .flat()
    .map((item) => (typeof item === 'string' ? item.replace(/[\p{Cc}\p{Cs}\ufffe\uffff]+/gu, ' ').trim() : ''))
    .filter(Boolean);
}
