// The parsing that is done on a thread. Its imports must not load Casaba's core, so that the thread starts quickly.
import type { WorkerTools } from '../../../src/plugin-unstable.js';
import { parseManifestYml } from '../book/manifest-yml.js';
import { parseMets } from '../book/mets.js';
import { parseText, type TextFormat } from '../text/formats.js';
import { pack } from '../text/packed.js';
import { decode } from './xml.js';

/** What is wrong with a file is a result like any other, so that it is cached and the file is not parsed again. */
export type Parsed<T> = { readonly value: T } | { readonly problem: string };

function attempt<T>(parse: () => T): Parsed<T> {
  try {
    return { value: parse() };
  } catch (error) {
    return { problem: (error as Error).message };
  }
}

export const manifestYml = ({ text, path }: { text: string; path: string }) =>
  attempt(() => parseManifestYml(text, path));

type Tools = Pick<WorkerTools, 'read'>;

export const mets = (size: number, { read }: Tools) => attempt(() => parseMets(decode(read(0, size))));

export const text = (
  { bytes, size, format }: { bytes: Uint8Array | undefined; size: number; format: TextFormat },
  { read }: Tools,
) => attempt(() => parseText(decode(bytes ?? read(0, size)), format).map(pack));
