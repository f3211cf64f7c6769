// Makes a fresh clone runnable: installs dependencies if they are missing or out of date, then builds.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync } from 'node:fs';

const root = new URL('..', import.meta.url);
const readJson = (path) => JSON.parse(readFileSync(new URL(path, root), 'utf8'));

function isInstalled() {
  const { dependencies, devDependencies } = readJson('package.json');
  const locked = readJson('package-lock.json').packages;
  return Object.keys({ ...dependencies, ...devDependencies }).every((name) => {
    const manifest = `node_modules/${name}/package.json`;
    return existsSync(new URL(manifest, root)) && readJson(manifest).version === locked[`node_modules/${name}`].version;
  });
}

if (!isInstalled()) {
  // Every native dependency ships its binary inside its package, so no install script has to run.
  // npm hands its own flags down, such as those of `npm pack --dry-run` and `npm install --global`.
  const command = 'npm ci --include=dev --ignore-scripts --no-dry-run --no-global --no-audit --no-fund';
  const { status } = spawnSync(command, { cwd: root, stdio: 'inherit', shell: true });
  if (status !== 0) process.exit(status ?? 1);
}
// Only for packing, so that no file of a source that is gone is shipped. A server may be running from dist/ otherwise.
if (process.argv.includes('--clean')) rmSync(new URL('dist', root), { recursive: true, force: true });
await import('./build.js');
