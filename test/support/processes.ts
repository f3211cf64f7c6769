import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { afterAll } from 'vitest';

const running = [];
afterAll(() => Promise.all(running.splice(0).map((stop) => stop())));

/**
 * Starts a program in a process group of its own, and waits for `ready` in its output. `stop` sends SIGTERM to the
 * group and resolves to the exit status; it is also called when the test file ends.
 */
export async function startProgram(program, args, ready, options = {}) {
  const child = spawn(program, args, { ...options, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  const closed = once(child, 'close').then(([status]) => status);
  const stop = () => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGTERM');
    return closed;
  };
  running.push(stop);
  let output = '';
  const match = await new Promise<RegExpExecArray>((resolve, reject) => {
    const read = (text) => {
      output += text;
      if (ready.test(output)) resolve(ready.exec(output));
    };
    child.stdout.on('data', read);
    child.stderr.on('data', read);
    closed.then((status) => reject(new Error(`${program} ended with ${status}:\n${output}`)), reject);
  });
  return { match, stop, output: () => output };
}

/** Starts a command that runs `casaba serve`, on a free port. */
export async function startCasaba(program, args, options = {}) {
  const started = await startProgram(program, [...args, '--port', '0'], /listening on (http:[^,]+),/, options);
  return { ...started, url: started.match[1] };
}
