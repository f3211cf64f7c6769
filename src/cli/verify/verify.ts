import { realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Folder } from '../../service/listing/folders.js';
import { type Batch, runBatch } from '../batch/batch.js';
import { extensionOf, gatherInputs, type Input } from '../batch/inputs.js';
import { localFolder } from '../batch/local-folder.js';
import { openImage } from '../batch/open.js';
import { explain } from '../text.js';
import { checksumFault, readBag } from './bagit.js';
import type { VerifyOptions } from './command.js';
import { gapsIn } from './gaps.js';
import { decodeWholePage } from './pixels.js';
import { type Problem, ProblemReport } from './problems.js';

interface Verification {
  readonly batch: Batch;
  readonly checked: ProblemReport['checked'];
  note(problem: Problem): void;
}

export function verify(names: readonly string[], options: VerifyOptions): Promise<void> {
  const report = new ProblemReport(options.json ? 'json' : options.csv ? 'csv' : 'text');
  const work = async (batch: Batch) => {
    const note = (problem: Problem) => batch.note(problem, { status: 'failed', ...problem });
    const run = { batch, checked: report.checked, note };
    const inputs = await gatherInputs(batch, names, options);
    await batch.map('Decoding', inputs, (input, onProgress) => checkImage(run, input, onProgress));
    const folders: Folder[] = [];
    const seen = new Set<string>();
    for (const name of options.identifiers ? [] : names) {
      if (!(await stat(name).catch(() => undefined))?.isDirectory()) continue;
      for await (const folder of foldersFrom(await localFolder(batch, name), seen)) folders.push(folder);
    }
    await checkFolders(run, folders);
  };
  return runBatch(options, {}, work, report);
}

async function checkImage(run: Verification, target: Input, onProgress: (fraction: number) => void): Promise<void> {
  const { batch, checked, note } = run;
  const { input } = target;
  checked.images++;
  const image = await openImage(batch.service, target);
  const { info } = image;
  const format = batch.service.codecs.formatByKey(info.format);
  const extension = extensionOf(input).slice(1).toLowerCase();
  if (format && extension && !format.extensions.includes(extension)) {
    note({ kind: 'extension', input, reason: `It is a ${format.name} file, but its name ends in .${extension}.` });
  }
  if (info.pages.some((page) => batch.service.getsWorkingPyramid(info, page))) {
    note({ kind: 'slow', input, reason: 'It is not a tiled TIFF pyramid, so its first view will be slow.' });
  }
  // The last frame of an animation is made from all the frames before it.
  const pages = info.animated ? [info.pages.length - 1] : [...info.pages.keys()];
  for (const [done, page] of pages.entries()) {
    try {
      await decodeWholePage(batch, image, page);
    } catch (error) {
      batch.signal.throwIfAborted();
      note({ kind: 'image', input, page: pages.length > 1 ? page + 1 : undefined, reason: explain(error) });
    }
    checked.pages++;
    onProgress((done + 1) / pages.length);
  }
}

async function checkFolders({ batch, checked, note }: Verification, folders: readonly Folder[]): Promise<void> {
  const books = await batch.bookWriter();
  const items = folders.map((folder) => ({ input: folder.path, folder }));
  const bags = await batch.map('Reading folders', items, async ({ input, folder }) => {
    for (const reason of gapsIn(folder.images)) note({ kind: 'gap', input, reason });
    for (const { file, problem } of (await books?.check(folder)) ?? []) {
      note({ kind: 'book', input: join(input, file), reason: problem });
    }
    return folder.otherFiles.includes('bagit.txt') ? readBag(input, folder.otherFiles, note) : [];
  });
  await batch.map('Comparing checksums', bags.flat(), async (checksum) => {
    const reason = await checksumFault(checksum, batch.signal).catch(explain);
    batch.signal.throwIfAborted();
    if (reason) note({ kind: 'checksum', input: checksum.input, reason });
    checked.checksums++;
  });
}

/** Yields a folder and all the folders below it, each once, even if links lead to one twice. */
async function* foldersFrom(folder: Folder, seen: Set<string>): AsyncGenerator<Folder> {
  const real = await realpath(folder.path);
  if (seen.has(real)) return;
  seen.add(real);
  yield folder;
  for (const name of folder.folders) yield* foldersFrom(await folder.folder(name), seen);
}
