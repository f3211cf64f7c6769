import { resolve } from 'node:path';
import type { WatchClient } from '../../scheduler/shared-work.js';
import type { SourceImage } from '../../service/images/source-image.js';
import { locate, OPERATOR } from '../../service/operator.js';
import type { Service } from '../../service/service.js';
import { Session } from '../../service/session.js';
import { openLocalFile } from '../../source/filesystem/index.js';
import type { SourceObject } from '../../source/source.js';
import { CasabaError } from '../../support/errors.js';
import type { Batch } from './batch.js';
import { Originals } from './originals.js';

/** An image of the configured source, or the file at `path`. */
interface Target {
  readonly identifier: string;
  readonly path?: string;
}

function fileObject(path: string): SourceObject {
  return { key: `trusted-file:${resolve(path)}`, local: true, open: () => openLocalFile(path) };
}

/** A session that makes one variant, authorised and redacted as a request would be. */
export function sessionFor({ service, signal }: Batch, { path }: Target): Session {
  const watchClient: WatchClient = (listener) => {
    signal.addEventListener('abort', listener);
    return () => signal.removeEventListener('abort', listener);
  };
  const object = path === undefined ? undefined : fileObject(path);
  return new Session(service, { caller: OPERATOR, watchClient, object });
}

/** Opens a source without authorisation, since the operator may read the file anyway. */
export async function openImage(service: Service, { identifier, path }: Target): Promise<SourceImage> {
  const object = path === undefined ? await locate(service, identifier) : fileObject(path);
  return service.images.get(object, identifier, 'use');
}

/** Refuses a damaged page, because a copy of it would look like an undamaged file. `page` counts from 0. */
export async function refuseDamage({ signal }: Batch, image: SourceImage, page: number): Promise<void> {
  const damage = await (await image.decoder()).findDamage(page, signal);
  if (damage === undefined) return;
  throw new CasabaError('SOURCE_CORRUPT', `It is damaged: ${damage}. Add --allow-damage to write what can be read.`);
}

/** The path of an input's file, if that is on this machine. */
export async function localPathOf(service: Service, { identifier, path }: Target): Promise<string | undefined> {
  if (path !== undefined) return path;
  try {
    const object = await locate(service, identifier);
    return object.local ? (await object.open()).path : undefined;
  } catch {
    // The failure is reported later, when the image is read.
    return undefined;
  }
}

export async function originalsOf({ service }: Batch, inputs: readonly Target[]): Promise<Originals> {
  const paths: string[] = [];
  for (const input of inputs) {
    const path = await localPathOf(service, input);
    if (path !== undefined) paths.push(path);
  }
  return Originals.of(paths);
}
