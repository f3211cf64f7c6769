import { readFileSync, statSync } from 'node:fs';

/** Everything that one load of a script read, as plain JSON. Another process can load that version from it. */
export interface ScriptCopy {
  /** The bytes of each file, as Latin-1 text. */
  readonly texts: Record<string, string>;
  /** The real path of each path that was loaded. */
  readonly paths: Record<string, string>;
  /** The path that each import, made absolute, led to. */
  readonly imports: Record<string, string>;
}

/** The files that one load of a script depends on. */
export class ScriptFiles {
  /** The fingerprint of each file from just before it was read. */
  readonly #fingerprints = new Map<string, string>();

  /** A file that `copy` holds is read from it and not from disk, and any other file is added to it. */
  constructor(readonly copy: ScriptCopy = { texts: {}, paths: {}, imports: {} }) {}

  read(path: string): Buffer {
    this.watch(path);
    this.copy.texts[path] ??= readFileSync(path, 'latin1');
    return Buffer.from(this.copy.texts[path], 'latin1');
  }

  watch(path: string): void {
    if (!this.#fingerprints.has(path)) this.#fingerprints.set(path, fingerprintOf(path));
  }

  changed(): boolean {
    return [...this.#fingerprints].some(([path, fingerprint]) => fingerprintOf(path) !== fingerprint);
  }
}

/** A text that differs after an edit, a rename over the file, or a swap of a link on the way to it. */
function fingerprintOf(path: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(path);
    return `${ino}:${size}:${mtimeMs}:${ctimeMs}`;
  } catch {
    return 'absent';
  }
}
