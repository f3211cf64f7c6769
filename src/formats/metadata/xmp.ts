import { DOMParser, type Element, type Node, XMLSerializer } from '@xmldom/xmldom';
import type { Metadata } from '../../image/index.js';
import { decodeLoosely } from '../../support/text.js';

export const RDF = 'http://www.w3.org/1999/02/22-rdf-syntax-ns#';
/** Parsing holds up the event loop, so a packet past these limits is passed on as text only. */
const MAX = { length: 8_000_000, nodes: 20_000, depth: 64 };

export const serialize = (node: Node): string => new XMLSerializer().serializeToString(node);

export function childrenOf(node: Node): Element[] {
  return Array.from(node.childNodes).filter((child): child is Element => child.nodeType === child.ELEMENT_NODE);
}

/** The rdf:RDF element of a packet. Entities are never expanded, and nothing is fetched. */
export function parseRdf(packet: string): Element | undefined {
  const text = [packet, withoutAncestors(packet)].find(isWithinLimits);
  if (text === undefined) return undefined;
  try {
    const xml = text.slice(text.indexOf('<'), text.lastIndexOf('>') + 1).replace(/<\?xpacket[^<>]*>/g, '');
    const document = new DOMParser({ onError() {} }).parseFromString(xml.trim(), 'text/xml');
    return document.getElementsByTagNameNS(RDF, 'RDF')[0];
  } catch {
    return undefined;
  }
}

/** Whether a packet is within the limits, as estimated from the punctuation of its elements and attributes. */
function isWithinLimits(text: string): boolean {
  if (text.length > MAX.length) return false;
  let [nodes, depth] = [0, 0];
  for (const [token] of text.matchAll(/<[/!?]?|\/>|=/g)) {
    if (token === '<') depth++;
    if (token === '</' || token === '/>') depth = Math.max(0, depth - 1);
    else nodes++;
    if (nodes > MAX.nodes || depth > MAX.depth) return false;
  }
  return true;
}

/** A packet without Photoshop's list of every file ever pasted from, which can run to many megabytes. */
function withoutAncestors(text: string): string {
  const closing = '</photoshop:DocumentAncestors>';
  const [start, end] = [text.indexOf('<photoshop:DocumentAncestors>'), text.indexOf(closing)];
  return start >= 0 && end > start ? text.slice(0, start) + text.slice(end + closing.length) : text;
}

export function parseXmp(packet: Buffer | string, extension?: Buffer): Pick<Metadata, 'xmp' | 'xmpElements'> {
  const text = typeof packet === 'string' ? packet : decodeLoosely(packet);
  const rdf = parseRdf(text);
  if (!rdf) {
    const [start, end] = [text.indexOf('<rdf:RDF'), text.lastIndexOf('</rdf:RDF>')];
    return start >= 0 && end > start ? { xmp: `${text.slice(start, end)}</rdf:RDF>` } : {};
  }
  const more = extension && parseRdf(decodeLoosely(extension));
  for (const description of more ? childrenOf(more) : []) {
    rdf.appendChild(rdf.ownerDocument!.importNode(description, true));
  }
  const xmpElements = Object.fromEntries(childrenOf(rdf).flatMap((description) => propertiesOf(description, 0)));
  return { xmp: serialize(rdf), xmpElements };
}

function propertiesOf(resource: Element, depth: number): [string, unknown][] {
  const attributes = Array.from(resource.attributes).filter(
    ({ prefix, namespaceURI }) => prefix && !prefix.startsWith('xml') && namespaceURI !== RDF,
  );
  return [
    ...attributes.map(({ name, value }): [string, unknown] => [name, value]),
    ...childrenOf(resource).map((child): [string, unknown] => [child.tagName, propertyValue(child, depth + 1)]),
  ];
}

/** A property's value: text, a list or a structure. Of alternatives, such as translations, the default is taken. */
function propertyValue(property: Element, depth: number): unknown {
  if (depth > MAX.depth) return null;
  const [inner] = childrenOf(property);
  const kind = inner?.namespaceURI === RDF ? inner.localName : undefined;
  if (inner && (kind === 'Seq' || kind === 'Bag')) return childrenOf(inner).map((li) => propertyValue(li, depth + 1));
  if (inner && kind === 'Alt') {
    const items = childrenOf(inner);
    const item = items.find((li) => li.getAttribute('xml:lang') === 'x-default') ?? items[0];
    return item ? propertyValue(item, depth + 1) : '';
  }
  const fields = propertiesOf(inner && kind === 'Description' ? inner : property, depth);
  if (fields.length > 0) return Object.fromEntries(fields);
  return property.getAttributeNS(RDF, 'resource') || (property.textContent ?? '');
}
