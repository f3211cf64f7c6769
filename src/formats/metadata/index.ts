import type { Metadata } from '../../image/index.js';

/** Metadata as a file stores it. */
export interface MetadataBlocks {
  /** A TIFF structure, with or without the Exif header. */
  readonly exif?: Buffer | undefined;
  /** IIM records, or Photoshop resources that hold them. */
  readonly iptc?: Buffer | undefined;
  readonly xmp?: Buffer | string | undefined;
  /** The part of a JPEG's XMP that did not fit its first segment. */
  readonly extendedXmp?: Buffer | undefined;
  readonly native?: Metadata['native'];
}

/** Parses a file's metadata, leaving out any block that is damaged or empty. The parsers load on first use. */
export async function parseMetadata(blocks: MetadataBlocks): Promise<Metadata> {
  const exif = blocks.exif && (await import('./tags.js')).parseExif(blocks.exif);
  const iptc = blocks.iptc && (await import('./tags.js')).parseIptc(blocks.iptc);
  const xmp = blocks.xmp ? (await import('./xmp.js')).parseXmp(blocks.xmp, blocks.extendedXmp) : {};
  const native = Object.keys(blocks.native ?? {}).length > 0 ? blocks.native : undefined;
  return { ...exif, ...(iptc && { iptc }), ...xmp, ...(native && { native }) };
}

/** An rdf:RDF of only the rights and credits, from XMP or else from IPTC, EXIF or PNG text. Undefined if there are none. */
export async function rightsXmp(metadata: Metadata): Promise<string | undefined> {
  if (!metadata.xmp && !metadata.iptc && !metadata.exif && !metadata.native) return undefined;
  return (await import('./rights.js')).buildRights(metadata);
}

/** Wraps an rdf:RDF, or an x:xmpmeta, as files embed it. */
export function xmpPacket(rdf: string): string {
  const body = rdf.replace(/<\?(xml|xpacket)\s[^<>]*>/g, '').trim();
  const meta = body.startsWith('<x:xmpmeta') ? body : `<x:xmpmeta xmlns:x="adobe:ns:meta/">${body}</x:xmpmeta>`;
  return `<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>${meta}<?xpacket end="r"?>`;
}
