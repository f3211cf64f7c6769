import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { tempDir } from '../support/files.js';

export const BIN = fileURLToPath(new URL('../../bin/casaba.js', import.meta.url));

/** Starts the built command. `ended` gives its status and output. */
export function start(cwd, args, env = {}) {
  const child = spawn(process.execPath, [BIN, ...args], { cwd, env: { ...process.env, ...env } });
  const text = async (stream) => Buffer.concat(await stream.toArray()).toString();
  const ended = Promise.all([once(child, 'close'), text(child.stdout), text(child.stderr)]).then(
    ([[status], stdout, stderr]) => ({ status, stdout, stderr, json: () => JSON.parse(stdout) }),
  );
  return { child, ended };
}

/** A working folder with these files in it, each given as text, bytes or a sharp pipeline. */
export async function workspace(files = {}) {
  const root = tempDir();
  const path = (...names) => join(root, ...names);
  const put = async (name, content) => {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), content.toBuffer ? await content.toBuffer() : content);
  };
  for (const [name, content] of Object.entries(files)) await put(name, content);
  return {
    root,
    path,
    put,
    run: (...args) => start(root, args).ended,
    /** Every file below a folder, hidden ones included. */
    list: (folder) =>
      readdirSync(path(folder), { recursive: true, withFileTypes: true })
        .filter((entry) => entry.isFile())
        .map((entry) => relative(path(folder), join(entry.parentPath, entry.name)))
        .sort(),
  };
}
