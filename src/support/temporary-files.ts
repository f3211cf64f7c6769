// Temporary files and folders carry the id of their process, so that those of a process that was killed can be found.
import { randomUUID } from 'node:crypto';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';

/** A new name in `folder`, which is created if need be. `kind` is one word. */
export async function temporaryPath(folder: string, kind: string): Promise<string> {
  await mkdir(folder, { recursive: true });
  return join(folder, `casaba-${kind}-${process.pid}-${randomUUID()}`);
}
