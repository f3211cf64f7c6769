import { join, posix } from 'node:path';
import { quote } from '../../support/errors.js';
import type { Batch } from '../batch/batch.js';
import type { Input } from '../batch/inputs.js';
import { openImage } from '../batch/open.js';
import { findCollisions, folderOf, pageSuffix, stemOf } from '../batch/outputs.js';
import { nameOf } from '../batch/report.js';
import type { PrepareOptions } from './options.js';
import { captureReader, shootFolders } from './shoots.js';

/** One file to write. */
export interface Conversion extends Input {
  /** From 1. Undefined if the file takes all the pages of its source, however many those are. */
  readonly page: number | undefined;
  readonly output: string;
  readonly shoot?: { readonly group: string; readonly time: string | null; readonly timeFrom: string | null };
}

/** Decides where each page goes. Inputs that cannot be read, or that would share an output, are reported and left out. */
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
  const groups = hours ? shootFolders(captures, hours, options.minGroup) : [];
  const conversions = stills.flatMap(({ input, count, capture }, index) => {
    const group = groups[index];
    const time = capture ? new Date(capture.time).toISOString() : null;
    const shoot = group === undefined ? undefined : { group, time, timeFrom: capture?.from ?? null };
    const folder = join(out, group ?? '', options.flatten ? '' : folderOf(input));
    const name = options.keepExtension ? posix.basename(input.relative) : stemOf(input);
    const files = options.joinPages ? 1 : count;
    return Array.from({ length: files }, (_, at): Conversion => {
      const page = files > 1 ? at + 1 : undefined;
      return { ...input, page, shoot, output: join(folder, `${name}${pageSuffix(page, count)}.tif`) };
    });
  });
  return withoutCollisions(batch, conversions);
}

/** Neither of two rivals is written, since which of them won would be an accident of their order. */
function withoutCollisions(batch: Batch, conversions: readonly Conversion[]): Conversion[] {
  const rivals = new Map(findCollisions(conversions).flatMap(([a, b]) => [[a, b] as const, [b, a] as const]));
  for (const [loser, rival] of rivals) {
    const sameName = posix.basename(loser.relative) === posix.basename(rival.relative);
    const remedy = sameName ? 'Rename one, or keep them in separate folders' : 'Rename one, or add --keep-extension';
    const reason = `${quote(nameOf(rival))} would also be written to ${quote(loser.output)}. ${remedy}.`;
    batch.note(loser, { status: 'failed', reason });
  }
  return conversions.filter((conversion) => !rivals.has(conversion));
}
