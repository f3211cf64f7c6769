import { existsSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll } from 'vitest';

const made = [];
afterAll(() => {
  for (const dir of made.splice(0)) rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
});

/** A new folder that is removed when the test file ends. */
export function tempDir() {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'casaba-test-')));
  made.push(dir);
  return dir;
}

/** The folder of real images, if there is one. Tests that need it skip without it. */
export const corpus =
  process.env.CASABA_CORPUS && existsSync(process.env.CASABA_CORPUS) ? resolve(process.env.CASABA_CORPUS) : undefined;

/** The full path of a program on PATH, if it is installed. */
export function findProgram(name) {
  return (process.env.PATH ?? '')
    .split(':')
    .map((dir) => join(dir, name))
    .find(existsSync);
}

const NOBODY = 65534;

/** Root may read any file, so it gives up that right while `work` runs. */
export async function asOrdinaryUser(work) {
  if (process.geteuid?.() !== 0) return work();
  process.seteuid(NOBODY);
  try {
    return await work();
  } finally {
    process.seteuid(0);
  }
}
