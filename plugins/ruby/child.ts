import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import type { Socket } from 'node:net';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type LanguageContext, messageOf } from '../../src/plugin.js';
import { quote, systemCodeOf } from '../../src/plugin-unstable.js';
import type { RubyKeys } from './keys.js';

/** The compiler does not copy Ruby files, so the built plugin reads them from where its sources are. */
const MAIN = ['./lib/main.rb', '../../../plugins/ruby/lib/main.rb']
  .map((path) => fileURLToPath(new URL(path, import.meta.url)))
  .find((path) => existsSync(path));
/** A longer line of a script's output is logged in parts. */
const MAX_OUTPUT_LINE = 65_536;

/** A Ruby process that exchanges lines of text. It never keeps the server alive, and ends when the server does. */
export interface Child {
  /** Lines that are sent in one turn of the event loop are written together. */
  send(line: string): void;
  kill(): void;
}

interface Listeners {
  onLine(line: string): void;
  onEnd(error: Error): void;
}

export function startChild(script: string, { config, log }: LanguageContext<RubyKeys>, listeners: Listeners): Child {
  if (!MAIN) throw new Error("This copy of Casaba lacks the Ruby plugin's files, plugins/ruby/lib.");
  const command = config.get('delegate.ruby.command');
  const gemfile = config.get('delegate.ruby.gemfile');
  const child = spawn(command, ['-EUTF-8', MAIN, script], {
    cwd: dirname(script),
    env: gemfile ? { ...process.env, BUNDLE_GEMFILE: gemfile } : process.env,
    // Descriptor 3 is the channel, which leaves the script's own output free for the log.
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  });
  child.on('error', (error) => listeners.onEnd(cannotRun(command, error)));
  child.unref();
  const [, stdout, stderr, channel] = (child.stdio ?? []) as unknown as readonly (Socket | undefined)[];
  readLines(stdout, (line) => log.info(line), MAX_OUTPUT_LINE);
  readLines(stderr, (line) => log.warn(line), MAX_OUTPUT_LINE);
  readLines(channel, listeners.onLine, Number.POSITIVE_INFINITY);
  // The end is reported a turn later, because the process's last lines may still be in the pipe.
  child.on('exit', (code, signal) =>
    setImmediate(() => listeners.onEnd(new Error(`Ruby ended with ${signal ?? `status ${code}`}.`))),
  );

  let outbox = '';
  const flush = () => {
    channel?.write(outbox);
    outbox = '';
  };
  return {
    send(line) {
      if (outbox === '') setImmediate(flush);
      outbox += `${line}\n`;
    },
    kill: () => void child.kill('SIGKILL'),
  };
}

function readLines(stream: Socket | undefined, onLine: (line: string) => void, maxLength: number): void {
  let rest = '';
  // A broken pipe means that the process has ended, which is reported when it exits.
  stream?.unref().on('error', () => {});
  stream?.setEncoding('utf8').on('data', (chunk: string) => {
    const lines = (rest + chunk).split('\n');
    rest = lines.at(-1)!.length > maxLength ? '' : lines.pop()!;
    for (const line of lines) if (line !== '') onLine(line);
  });
}

function cannotRun(command: string, error: Error): Error {
  if (systemCodeOf(error) !== 'ENOENT') return new Error(`${quote(command)} cannot be run: ${messageOf(error)}`);
  return new Error(
    `It is in Ruby, and the command ${quote(command)} was not found. Install Ruby 2.7 or later (on Debian, ` +
      '"apt-get install ruby"), or set delegate.ruby.command to its path.',
  );
}
