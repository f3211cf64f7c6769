import type { FileStore } from '../cache/file-store.js';

const HEARTBEAT_MS = 10_000;
/** A claim outlasts several missed heartbeats, and a small difference between the store's clock and this machine's. */
export const CLAIM_LIFETIME_MS = 45_000;
/** A claim is not renewed for longer than this, so that a build which has hung does not block the other replicas. */
const LONGEST_BUILD_MS = 30 * 60_000;
const CONTENT = Buffer.from('A replica of Casaba is building this pyramid.\n');

export type ReleaseClaim = () => Promise<void>;

/**
 * Claims the build of one pyramid. Returns a function that releases the claim, or undefined if another process has it.
 * A claim is the file STEM.N.claim, which its holder keeps rewriting. A process that finds it lapsed takes the next N,
 * so the store's conditional write picks one successor. A claim only saves work: two builders do no harm.
 */
export async function claimBuild(files: FileStore, stem: string): Promise<ReleaseClaim | undefined> {
  const lapsed: string[] = [];
  let last = 0;
  for await (const items of files.list(`${stem}.`)) {
    for (const { path, usedAt } of items) {
      const number = /^\.(\d+)\.claim$/.exec(path.slice(stem.length))?.[1];
      if (!number) continue;
      if (Math.abs(Date.now() - usedAt) < CLAIM_LIFETIME_MS) return undefined;
      lapsed.push(path);
      last = Math.max(last, Number(number));
    }
  }
  const path = `${stem}.${last + 1}.claim`;
  if (!(await files.create(path, CONTENT))) return undefined;

  const until = Date.now() + LONGEST_BUILD_MS;
  let beat: Promise<void> | undefined;
  const renew = async () => {
    await files.write(path, CONTENT).catch(() => {});
    beat = undefined;
  };
  const heartbeat = setInterval(() => {
    if (Date.now() < until) beat ??= renew();
  }, HEARTBEAT_MS).unref();
  return async () => {
    clearInterval(heartbeat);
    // A heartbeat that arrived after the removal would bring the claim back.
    await beat;
    await files.remove([...lapsed, path]);
  };
}
