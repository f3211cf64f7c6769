import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freeBytesIn, statIfPresent } from '../cache/disk.js';
import type { AbstractDecoder } from '../codec/abstract-decoder.js';
import type { Config } from '../config/config.js';
import { type Color, type PageInfo, sameSize, uprightSize } from '../image/index.js';
import { CasabaError, hasCode, isDiskFull } from '../support/errors.js';
import type { WorkingCopy } from './page-files.js';
import { expectedBytes } from './policy.js';
import type { PyramidStore } from './store.js';
import type { Admit, AwaitTurn } from './whole-page.js';
import { memoryToEncode, writePyramid } from './write-pyramid.js';

export interface BuildRequest {
  readonly name: string;
  readonly page: number;
  readonly info: PageInfo;
  readonly quality: number;
  readonly background: Color | undefined;
  decoder(): Promise<AbstractDecoder>;
  /** The decoded copy of the page, if a request has already caused one to be made. */
  decoded(): Promise<WorkingCopy | undefined>;
  /** Whether other pyramids may be removed to make room for this one. */
  readonly mayEvict: boolean;
  /** Whether a command waits for the build, which then ignores earlier failures and does not pause for requests. */
  readonly isForced: boolean;
  readonly signal: AbortSignal;
}

export type BuildResult = 'built' | 'present' | 'no room' | 'given up';

export interface BuilderContext {
  readonly config: Config;
  readonly store: PyramidStore;
  readonly admit: Admit;
  readonly awaitTurn: AwaitTurn;
  /** The first page of a finished file, as requests will see it. */
  inspect(path: string): Promise<PageInfo>;
  onEvict(name: string): void;
}

/** A pyramid whose build has failed this often is not tried again for a day. */
const MAX_ATTEMPTS = 3;
const LOCK_POLL_MS = 200;
/** The longest that a background build waits for memory at one step, since others may be waiting for its lock. */
const MAX_ADMISSION_MS = 60_000;
const TILE_SIZE = 256;

/** Waits until no other server or command is building, then builds one pyramid and keeps the store within its size. */
export async function buildPyramid(context: BuilderContext, request: BuildRequest): Promise<BuildResult> {
  const { store } = context;
  for (;;) {
    request.signal.throwIfAborted();
    if (await store.has(request.name)) return 'present';
    const release = await store.tryLock();
    if (release) return buildUnderLock(context, request).finally(release);
    await sleep(LOCK_POLL_MS, undefined, { signal: request.signal });
  }
}

/** Clears what a build left when its process died. */
export async function sweepDeadBuild(store: PyramidStore): Promise<void> {
  const release = (await statIfPresent(join(store.folder, 'build.lock'))) ? await store.tryLock() : undefined;
  if (release) await store.scan().finally(release);
}

async function buildUnderLock(context: BuilderContext, request: BuildRequest): Promise<BuildResult> {
  const { store } = context;
  const { name } = request;
  if (await store.has(name)) return 'present';
  const attempts = await store.attempts(name);
  if (attempts >= MAX_ATTEMPTS && !request.isForced) return 'given up';
  const limit = context.config.get('cache.pyramid.max_size') || Number.POSITIVE_INFINITY;
  const held = totalOf(await store.scan());
  const expected = expectedBytes(request.info);
  if (held + expected > limit && !request.mayEvict) return 'no room';
  if (expected > 4 * limit) throw tooLarge();
  // Twice the expected size must be free, so that a pyramid never fills the disk that logs and other programs use.
  if ((await freeBytesIn(store.folder)) < 2 * expected) throw new Error('there is no space left on its disk');

  // The attempt is counted first, so that an image whose build ends the process is not tried for ever.
  await store.setAttempts(name, attempts + 1);
  try {
    await store.publish(name, async (path) => {
      await write(context, request, path);
      await check(context, request, path, limit);
    });
  } catch (error) {
    const mayWorkLater = request.signal.aborted || isDiskFull(error) || hasCode(error, 'OVERLOADED', 'SOURCE_CHANGED');
    if (mayWorkLater) await store.setAttempts(name, attempts).catch(() => {});
    throw error;
  }
  await store.touch(name).catch(() => {});
  await trim(context, limit, name);
  return 'built';
}

async function write(context: BuilderContext, request: BuildRequest, path: string): Promise<void> {
  const { quality, background, signal } = request;
  const admit = request.isForced ? context.admit : withWaitLimit(context.admit);
  const awaitTurn = request.isForced ? undefined : context.awaitTurn;
  const writeFrom = async (decoder: AbstractDecoder, page: number) => {
    const reading = { decoder, page, signal, admit, awaitTurn };
    // A page that is too wide for the memory is refused here, and not after it has been decoded.
    await admit(memoryToEncode(request.info), async () => {}, signal);
    await writePyramid({ ...reading, path, compression: 'jpeg', quality, tileSize: TILE_SIZE, background });
  };
  await awaitTurn?.(signal);
  const decoded = await request.decoded();
  try {
    if (decoded) return await writeFrom(decoded.decoder, 0);
  } catch (error) {
    // The decoded page may have been removed, so the source is tried next. A fault in the image will recur there.
    if (signal.aborted || isDiskFull(error) || hasCode(error, 'OVERLOADED')) throw error;
  }
  await writeFrom(await request.decoder(), request.page);
}

/** Makes `admit` fail with OVERLOADED after a long wait, so that a busy server gives the folder's lock back. */
function withWaitLimit(admit: Admit): Admit {
  return (bytes, work, signal) => {
    const tooLong = new AbortController();
    const giveUp = () => tooLong.abort(new CasabaError('OVERLOADED', 'The server had no memory to spare for it.'));
    let timer = setTimeout(giveUp, MAX_ADMISSION_MS);
    const admitted = (stop?: AbortSignal) => {
      clearTimeout(timer);
      // Work that is preempted by a request waits for memory again, so the timer restarts.
      return work(stop).finally(() => {
        timer = setTimeout(giveUp, MAX_ADMISSION_MS);
      });
    };
    const stop = signal ? AbortSignal.any([signal, tooLong.signal]) : tooLong.signal;
    return admit(bytes, admitted, stop).finally(() => clearTimeout(timer));
  };
}

async function check(context: BuilderContext, request: BuildRequest, path: string, limit: number): Promise<void> {
  if ((await stat(path)).size > limit) throw tooLarge();
  if (!sameSize((await context.inspect(path)).size, uprightSize(request.info))) {
    throw new CasabaError('SOURCE_CORRUPT', "The source's pixels are not of the size that its header gave.");
  }
  request.signal.throwIfAborted();
}

/** Removes the least recently used pyramids, other than `spared`, until the store is within its limit. */
async function trim({ store, onEvict }: BuilderContext, limit: number, spared: string): Promise<void> {
  const stored = await store.scan();
  let total = totalOf(stored);
  for (const { name, bytes } of stored) {
    if (total <= limit) return;
    if (name === spared) continue;
    onEvict(name);
    await store.remove(name);
    total -= bytes;
  }
}

const totalOf = (stored: readonly { readonly bytes: number }[]) => stored.reduce((sum, { bytes }) => sum + bytes, 0);

const tooLarge = () => new CasabaError('SOURCE_TOO_LARGE', 'The pyramid would not fit in cache.pyramid.max_size.');
