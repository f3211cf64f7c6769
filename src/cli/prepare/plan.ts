import { join, posix } from 'node:path';
import { quote } from '../../support/errors.js';
import type { Batch } from '../batch/batch.js';
import type { Input } from '../batch/inputs.js';
import { openImage } from '../batch/open.js';
import { findCollisions, folderOf, pageSuffix, stemOf } from '../batch/outputs.js';
import { nameOf } from '../batch/report.js';
import type { PrepareOptions } from './command.js';
import { captureReader, groupFolders } from './time-groups.js';

/** One file to write. */
export interface Conversion extends Input {
  /** The page number, from 1. It is undefined if the file takes all the pages of its source. */
  readonly page: number | undefined;
  readonly output: string;
  readonly timeGroup?: { readonly group: string; readonly time: string | null; readonly timeFrom: string | null };
}

/** Decides where each page goes. Inputs that are unreadable or would share an output are reported and left out. */
export async function planConversions(
  batch: Batch,
  inputs: readonly Input[],
  out: string,
  options: PrepareOptions,
): Promise<Conversion[]> {
  const { groupByTime: hours } = options;
  const captureOf = captureReader(options);
  const read = await batch.map('Reading', inputs, async (input) => {
    const image = await openImage(batch.service, input);
    const { animated, pages } = image.info;
    return { input, animated, count: pages.length, capture: hours ? await captureOf(input, image) : undefined };
  });
  for (const { input } of read.filter(({ animated }) => animated)) {
    batch.note(input, { status: 'skipped', reason: 'A pyramid cannot hold an animation.' });
  }

  const stills = read.filter(({ animated }) => !animated);
  const captures = stills.map(({ capture }) => capture);
  const groups = hours ? groupFolders(captures, hours, options.minGroup) : [];
  const conversions = stills.flatMap(({ input, count, capture }, index) => {
    const group = groups[index];
    const time = capture ? new Date(capture.time).toISOString() : null;
    const timeGroup = group === undefined ? undefined : { group, time, timeFrom: capture?.from ?? null };
    const folder = join(out, group ?? '', options.flatten ? '' : folderOf(input));
    const name = options.keepExtension ? posix.basename(input.relative) : stemOf(input);
    const files = options.joinPages ? 1 : count;
    return Array.from({ length: files }, (_, at): Conversion => {
      const page = files > 1 ? at + 1 : undefined;
      return { ...input, page, timeGroup, output: join(folder, `${name}${pageSuffix(page, count)}.tif`) };
    });
  });
  return withoutCollisions(batch, conversions);
}

/** Fails both of two conversions that share an output, since which of them won would be an accident of their order. */
function withoutCollisions(batch: Batch, conversions: readonly Conversion[]): Conversion[] {
  const colliding = new Map(findCollisions(conversions).flatMap(([a, b]) => [[a, b] as const, [b, a] as const]));
  for (const [conversion, other] of colliding) {
    const sameName = posix.basename(conversion.relative) === posix.basename(other.relative);
    const remedy = sameName ? 'Rename one, or keep them in separate folders' : 'Rename one, or add --keep-extension';
    const reason = `${quote(nameOf(other))} would also be written to ${quote(conversion.output)}. ${remedy}.`;
    batch.note(conversion, { status: 'failed', reason });
  }
  return conversions.filter((one) => !colliding.has(one));
}
