// A prepared file says in its XMP what it was made from and how, so that no list of finished work is needed.
import { rightsXmp, xmpPacket } from '../../formats/metadata/index.js';
import type { Metadata } from '../../image/index.js';
import type { SourceImage } from '../../service/images/source-image.js';
import type { Service } from '../../service/service.js';
import { openLocalFile } from '../../source/filesystem/index.js';
import { digest } from '../../support/digest.js';
import { CasabaError, hasCode, quote } from '../../support/errors.js';

/** The version of the provenance record. Raise it when files that were prepared earlier should be made again. */
const FORMAT_VERSION = '1';
const NAMESPACE = 'urn:casaba:prepared:';
const EMPTY_RDF = '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"></rdf:RDF>';

export interface Provenance {
  readonly formatVersion: string;
  /** A digest of the source's name, size and version, and the page. */
  readonly source: string;
  /** A digest of the settings that change the pixels. */
  readonly recipe: string;
}

export function provenanceOf(name: string, { stat, local }: SourceImage, page: number, recipe: unknown): Provenance {
  // A local file's version changes when it is moved or its owner changes, which is no reason to convert it again.
  const version = local ? stat.lastModified : stat.version;
  const source = digest(JSON.stringify([name.normalize(), stat.size, version, page]));
  return { formatVersion: FORMAT_VERSION, source, recipe: digest(JSON.stringify(recipe)) };
}

/** The source's rights and credits, and the provenance. No other metadata is carried over. */
export async function packetFor(metadata: Metadata, provenance: Provenance): Promise<string> {
  const fields = Object.entries(provenance).map(([name, value]) => ` casaba:${name}="${value}"`);
  const description = `<rdf:Description rdf:about="" xmlns:casaba="${NAMESPACE}"${fields.join('')}/>`;
  const rdf = (await rightsXmp(metadata)) ?? EMPTY_RDF;
  return xmpPacket(rdf.replace(/<\/rdf:RDF>\s*$/, `${description}$&`));
}

/**
 * Why the prepared file at `path` is not what `wanted` would make, or undefined if it is. Throws for a file without a
 * provenance record, which may be a master and so is never replaced.
 */
export async function whyOutdated({ codecs }: Service, path: string, wanted: Provenance): Promise<string | undefined> {
  let fields: Metadata['xmpElements'];
  try {
    const { decoder } = await codecs.open(await openLocalFile(path), path);
    fields = (await decoder.readMetadata(0)).xmpElements;
  } catch (error) {
    if (!hasCode(error, 'SOURCE_CORRUPT', 'SOURCE_UNSUPPORTED', 'SOURCE_NOT_FOUND')) throw error;
  }
  const version = fields?.['casaba:formatVersion'];
  if (!fields || version === undefined) {
    const remedy = 'Move it away, or write to another folder';
    throw new CasabaError('BAD_REQUEST', `${quote(path)} exists, and is not a prepared file. ${remedy}.`);
  }
  if (version !== wanted.formatVersion) return 'was prepared by another version of Casaba';
  if (fields['casaba:source'] !== wanted.source) return 'was prepared from another version of the source';
  return fields['casaba:recipe'] === wanted.recipe ? undefined : 'was prepared with other settings';
}
