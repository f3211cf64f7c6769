import { copyFile, mkdir, readdir, writeFile } from 'node:fs/promises';
import { dirname, join, posix } from 'node:path';
import pMap from 'p-map';
import { statIfPresent } from '../../cache/disk.js';
import type { Encoder } from '../../codec/encoder.js';
import { generalKeys } from '../../config/keys/general.js';
import { imageServiceOf } from '../../endpoint/iiif/image-service.js';
import { isDrawn, isWhole } from '../../image/index.js';
import { crop, scale } from '../../operation/index.js';
import { CasabaError, quote } from '../../support/errors.js';
import { type Batch, runBatch } from '../batch/batch.js';
import { arrangeFolders, withoutCopies } from '../batch/book-inputs.js';
import { gatherInputs, relativePath } from '../batch/inputs.js';
import { originalsOf, refuseDamage, sessionFor } from '../batch/open.js';
import { folderOf } from '../batch/outputs.js';
import type { Outcome } from '../batch/report.js';
import { outputExists, Staging } from '../batch/staging.js';
import { type TiledPage, writeManifests } from './books.js';
import type { ExportOptions } from './command.js';
import {
  choosePages,
  type ExportedPage,
  encoderFor,
  metaOf,
  operationsFor,
  refuseCollisions,
  settingsFor,
} from './plan.js';
import { describeTileSet, picturesOf, type StaticPicture, type TileSet, wholeSizesOf } from './tile-set.js';

interface Target extends ExportedPage {
  readonly output: string;
  readonly id: string;
}

interface Run {
  readonly batch: Batch;
  readonly staging: Staging;
  readonly options: ExportOptions;
  readonly encoder: Encoder;
  readonly operations: ReturnType<typeof operationsFor>;
  /** The targets whose tile sets have been written, or would be. */
  readonly tiled: Map<Target, TiledPage>;
}

export function exportStatic(names: readonly string[], baseUrl: string, options: ExportOptions): Promise<void> {
  const base = parseBaseUrl(baseUrl);
  const urlOf = (place: string) => `${base}/${place.split('/').map(encodeURIComponent).join('/')}`;
  const operations = operationsFor(options);
  const staging = new Staging(options.out);
  // An untiled source would be decoded again for every tile, so it gets a working pyramid that lasts only this run.
  // The run purges the pyramid cache after each image, so it must never use the cache of a server.
  const pyramids = {
    enabled: !options.dryRun,
    implementation: 'FilesystemCache',
    pathname: staging.folder,
    max_size: 0,
    min_pixels: 1_000_000,
  };
  return runBatch(options, { ...settingsFor(options), 'cache.pyramid': pyramids }, async (batch) => {
    const encoder = encoderFor(batch, options.format ?? 'jpg');
    const run: Run = { batch, staging, options, operations, encoder, tiled: new Map() };
    const inputs = await gatherInputs(batch, names, { ...options, takesPages: true });
    const folders = await arrangeFolders(batch, inputs);
    const targets = (await choosePages(batch, withoutCopies(batch, inputs, folders), options)).map((page): Target => {
      const place = posix.join(options.flatten ? '' : folderOf(page), page.defaultName);
      return { ...page, id: urlOf(place), output: join(options.out, place) };
    });
    refuseCollisions(targets, 'Rename one, or export them to separate folders.');
    const originals = await originalsOf(batch, inputs);
    const exportOne = async (target: Target, onProgress: (fraction: number) => void) => {
      await originals.protect(target.output);
      await checkReplaceable(target.output, options.force === true);
      return writeTileSet(run, target, onProgress);
    };
    const exportAll = async () => {
      // Images are exported one at a time, because the tiles of each are made in parallel.
      await batch.each('Exporting', targets, exportOne, 1);
      const tiled = targets.flatMap((target) => run.tiled.get(target) ?? []);
      if (options.manifest) await writeManifests({ ...run, originals, folders, urlOf }, tiled);
    };
    await (options.dryRun || targets.length === 0 ? exportAll() : staging.during(exportAll));
  });
}

function parseBaseUrl(text: string): string {
  const base = generalKeys.base_uri.parse(text);
  if (base) return base;
  throw new CasabaError('BAD_REQUEST', `The base URL ${quote(text)} is not an http or https URL with no query.`);
}

/** The files of a tile set, and those that a desktop leaves in any folder that it has shown. */
const TILE_SET_FILE =
  /^(info|manifest)\.json$|^(full|[\d,]+)\/(full|max|[\d,]+)\/0\/default\.\w+$|(^|\/)(\.DS_Store|Thumbs\.db)$/;

/** Replacing a folder deletes its contents, so even --force replaces only a folder that holds just a tile set. */
async function checkReplaceable(output: string, force: boolean): Promise<void> {
  const found = await statIfPresent(output);
  if (!found) return;
  const entries = found.isDirectory() ? await readdir(output, { recursive: true, withFileTypes: true }) : [];
  const files = entries
    .filter((entry) => !entry.isDirectory())
    .map(({ parentPath, name }) => relativePath(output, join(parentPath, name)));
  const other = files.find((file) => !TILE_SET_FILE.test(file));
  if (other !== undefined || !files.includes('info.json')) {
    const why = other === undefined ? '' : `: it holds ${quote(other)}`;
    throw new CasabaError('BAD_REQUEST', `${quote(output)} exists, and is not a tile set${why}. Move it away.`);
  }
  if (!force) throw outputExists(output);
}

async function writeTileSet(run: Run, target: Target, onProgress: (fraction: number) => void): Promise<Outcome> {
  const { batch, options, encoder } = run;
  const { pyramids } = batch.service;
  const session = sessionFor(batch, target);
  const view = await session.describe(metaOf(target));
  const { size, image, refusal } = view;
  if (refusal) throw refusal;
  const set: TileSet = {
    version: options.api === '2' ? 2 : 3,
    size,
    tileSize: options.tileSize,
    format: encoder.format,
  };
  const pictures = picturesOf(set);
  const details = { url: `${target.id}/info.json`, files: pictures.reduce((sum, { names }) => sum + names.length, 1) };
  const service = imageServiceOf({ ...set, id: target.id, level: 0, sizes: wholeSizesOf(set).reverse() });
  const finish = (status: Outcome['status']): Outcome => {
    run.tiled.set(target, { ...target, tiles: { name: posix.basename(target.relative), view, service } });
    return { status, reason: details.url, ...details };
  };
  if (options.dryRun) return finish('planned');

  const pageIndex = (target.page ?? 1) - 1;
  if (!options.allowDamage) await refuseDamage(batch, image, pageIndex);
  const info = describeTileSet(set, target.id);
  await session.customizeInfo(set.version, info);
  try {
    const drawn = isDrawn(batch.service.codecs.formatByKey(image.info.format), image.info.pages[pageIndex]!);
    if (encoder.format.key === 'jpg' && !drawn) await pyramids.build(image, pageIndex, batch.signal);
    await run.staging.publishFolder(target.output, options.force === true, async (folder) => {
      let done = 0;
      let failure: unknown;
      const attempt = async (picture: StaticPicture) => {
        if (failure || batch.signal.aborted) return;
        await writePicture(run, target, picture, folder).catch((error) => (failure ??= error));
        onProgress(++done / pictures.length);
      };
      // A failure is thrown only after all writes have ended, because throwing removes the folder.
      await pMap(pictures, attempt, { concurrency: 2 * batch.jobs });
      batch.signal.throwIfAborted();
      if (failure) throw failure;
      await writeFile(join(folder, 'info.json'), `${JSON.stringify(info, null, 2)}\n`);
    });
  } finally {
    await pyramids.purge();
  }
  return finish('written');
}

async function writePicture(
  { batch, encoder, operations }: Run,
  target: Target,
  picture: StaticPicture,
  folder: string,
) {
  const { region, size, names } = picture;
  const paths = names.map((name) => join(folder, name, '0', `default.${encoder.format.key}`));
  await Promise.all(paths.map((path) => mkdir(dirname(path), { recursive: true })));
  const { delivery } = await sessionFor(batch, target).variant({
    meta: metaOf(target),
    encoder,
    operations(view) {
      const part = isWhole(region, view.size)
        ? undefined
        : crop.pixels(region.x, region.y, region.width, region.height);
      return operations(part, scale.exact(size.width, size.height))(view);
    },
  });
  const { body } = delivery!;
  await writeFile(paths[0]!, Buffer.isBuffer(body) ? body : body.open());
  for (const path of paths.slice(1)) await copyFile(paths[0]!, path);
}
