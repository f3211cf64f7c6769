import { DOMParser, onWarningStopParsing } from '@xmldom/xmldom';
import { LRUCache } from 'lru-cache';
import { messageOf } from '../support/errors.js';
import { Malformed } from './answers.js';

/** The XMP already checked. Every tile of an image gets the same text, and parsing costs more than sending a tile. */
const wellFormed = new LRUCache<string, true>({ maxSize: 2 ** 20, sizeCalculation: (_, xmp) => xmp.length + 100 });

/** Characters that XML forbids, and an ampersand that starts no reference. The parser lets both through. */
const NOT_XML = /(?![\t\n\r\x7f-\x9f])[\p{Cc}\p{Cs}\ufffe\uffff]|&(?!#?\w+;)/u;

export function readXmp(answer: unknown): string | undefined {
  if (answer == null) return undefined;
  const xmp = typeof answer === 'string' ? answer.trim() : '';
  if (wellFormed.get(xmp)) return xmp;
  if (!/^<rdf:RDF[\s>/]/.test(xmp)) throw new Malformed('null, or XMP that starts with <rdf:RDF');
  try {
    const markup = xmp.replace(/<!\[CDATA\[.*?\]\]>|<!--.*?-->/gs, (literal) => literal.replaceAll('&', ''));
    if (NOT_XML.test(markup)) throw new Error('a control character, or an & that is not escaped');
    // U+FFFD is replaced because the parser warns of it, although it is valid XML.
    new DOMParser({ onError: onWarningStopParsing }).parseFromString(xmp.replaceAll('\ufffd', '?'), 'text/xml');
  } catch (error) {
    throw new Malformed(`well-formed XML (${messageOf(error)})`);
  }
  wellFormed.set(xmp, true);
  return xmp;
}
