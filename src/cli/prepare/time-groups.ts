import { stat } from 'node:fs/promises';
import { posix } from 'node:path';
import type { SourceImage } from '../../service/images/source-image.js';
import type { Input } from '../batch/inputs.js';
import type { PrepareOptions } from './command.js';
import { dbscan } from './dbscan.js';
import { findTime, parseTimePattern, parseUtcOffset, readOffset, USUAL_PATTERNS } from './times.js';

export interface Capture {
  /** Milliseconds since the epoch. */
  readonly time: number;
  readonly from: 'name' | 'exif' | 'creation';
}

const HOUR_MS = 3_600_000;

/** Makes the function that finds an image's capture time. Modification times are not used, as copying changes them. */
export function captureReader({ timePattern, utcOffset }: PrepareOptions) {
  const patterns = timePattern === undefined ? USUAL_PATTERNS : [parseTimePattern(timePattern), ...USUAL_PATTERNS];
  const offset = utcOffset === undefined ? undefined : parseUtcOffset(utcOffset);
  return async ({ path, relative, identifier }: Input, image: SourceImage): Promise<Capture | undefined> => {
    const named = findTime(posix.basename(path === undefined ? identifier : relative), patterns, offset);
    if (named !== undefined) return { time: named, from: 'name' };

    const { exif = {}, xmpElements = {} } = await image.metadata(0);
    const zone = readOffset(String(exif.OffsetTimeOriginal).trim()) ?? offset;
    const taken = findTime(`${exif.DateTimeOriginal} ${xmpElements['exif:DateTimeOriginal']}`, USUAL_PATTERNS, zone);
    if (taken !== undefined) return { time: taken, from: 'exif' };

    const file = image.local && (await image.open()).reader.path;
    // A filesystem that keeps no creation time gives 0.
    const created = file && (await stat(file)).birthtimeMs;
    return created ? { time: created, from: 'creation' } : undefined;
  };
}

/** The folder of each capture: 01, 02 and so on in time order, or `outliers`, which also takes those with no time. */
export function groupFolders(captures: readonly (Capture | undefined)[], hours: number, minGroup: number): string[] {
  const times = captures.flatMap((capture) => capture?.time ?? []);
  const clusters = dbscan(times, Math.round(hours * HOUR_MS), minGroup);
  const count = clusters.reduce<number>((most, cluster = 0) => Math.max(most, cluster + 1), 0);
  let next = 0;
  return captures.map((capture) => {
    const cluster = capture && clusters[next++];
    return cluster === undefined ? 'outliers' : String(cluster + 1).padStart(Math.max(2, String(count).length), '0');
  });
}
