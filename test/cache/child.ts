import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

const LOADER = `
import { createJiti } from 'jiti';
const [, script, argument] = process.argv;
await (await createJiti(script).import(script, { default: true }))(JSON.parse(argument));
`;

/** Runs a script's default export in a process of its own, which is killed when the test ends. */
export function startChild(script, argument) {
  const args = ['--input-type=module', '-e', LOADER, fileURLToPath(script), JSON.stringify(argument)];
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  let output = '';
  child.stdout.on('data', (text) => {
    output += text;
  });
  const ended = once(child, 'close').then(() => output.trim());
  const kill = () => {
    child.kill('SIGKILL');
    return ended;
  };
  onTestFinished(kill);
  return { ended, kill, output: () => output };
}

/** For `vi.waitFor`, on a machine that may be busy. */
export const PATIENT = { timeout: 50_000, interval: 10 };
