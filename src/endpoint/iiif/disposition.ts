const UNSAFE = /[^\w. -]/g;

/** The Content-Disposition that `response-content-disposition` asks for, if it asks for a known one. */
export function contentDisposition(asked: string, usualName: string): string | undefined {
  const kind = /^\s*(inline|attachment)\s*(;|$)/i.exec(asked)?.[1]?.toLowerCase();
  if (!kind) return undefined;
  const fallback = usualName.replace(UNSAFE, '_');
  if (kind === 'inline') return `inline; filename="${fallback}"`;

  const [, quoted, bare] = /;\s*filename\s*=\s*(?:"([^"]*)"|([^;]*))/i.exec(asked) ?? [];
  const plain = withoutClimbing((quoted ?? bare ?? '').replace(UNSAFE, ''));
  const extended = /;\s*filename\*\s*=\s*UTF-8'[\w-]*'"?([^;"]*)/i.exec(asked)?.[1];
  const unicode = withoutClimbing(decodeLeniently(extended ?? '').replace(/[^\p{L}\p{M}\p{N}_. -]/gu, ''));
  return `attachment; filename="${plain || fallback}"${unicode ? `; filename*=UTF-8''${encodeURIComponent(unicode)}` : ''}`;
}

function withoutClimbing(name: string): string {
  return name.replaceAll('..', '').trim();
}

/** The query has been decoded once, which may or may not have undone the name's own encoding. */
function decodeLeniently(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
