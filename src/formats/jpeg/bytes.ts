export function startsWith(bytes: Buffer, prefix: Buffer): boolean {
  if (bytes.length < prefix.length) return false;
  // For the usual 35 bytes a loop is quicker than a call into Node.
  if (prefix.length > 64) return prefix.compare(bytes, 0, prefix.length) === 0;
  for (let at = 0; at < prefix.length; at++) if (bytes[at] !== prefix[at]) return false;
  return true;
}

/** Joins buffers into memory of their own, so that keeping them does not keep the tile or pool that they came from. */
export function ownCopy(parts: Buffer[]): Buffer {
  const joined = Buffer.concat(parts);
  return Buffer.alloc(joined.length, joined);
}
