// Where a server's processor time goes, from samples that Linux's perf takes of all its threads.
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { needProgram, runProgram, scratchDir } from './processes.js';
import { processesOf } from './usage.js';

/** For NODE_OPTIONS. Node then tells perf the names of JavaScript and WebAssembly functions, in a file in /tmp. */
export const NAMING_OPTION = '--perf-basic-prof';

/** Each line of perf's report, which names a library and a function, counts for the first kind that it matches. */
const KINDS = {
  codecs: /lib(turbojpeg|webp|sharpyuv|deflate|openjp2|vips)|wasm-function/,
  own: /JS:.*\/(src\/codec|plugins\/openjpeg)\//,
  system: /\[kernel|libc\.so|ld-linux/,
  engine: /compiler::|Assembler|Zone|Mark|Sweep|Scaveng|Evacuat|MemoryChunk|BodyDescriptor|SizeFromMap|heap::base/,
  rest: /./,
};

/** The share of the samples, from 0 to 1, that each kind has in a report of sample counts. */
export function sharesOf(report) {
  const counts = Object.fromEntries(Object.keys(KINDS).map((kind) => [kind, 0]));
  let total = 0;
  for (const [, count, place] of report.matchAll(/^ +[\d.]+% +(\d+) +(.+)$/gm)) {
    counts[Object.keys(KINDS).find((kind) => KINDS[kind].test(place))] += Number(count);
    total += Number(count);
  }
  return Object.fromEntries(Object.entries(counts).map(([kind, count]) => [kind, count / total]));
}

/** Samples a server that was started with NAMING_OPTION, while the caller keeps it busy. */
export async function profile(server, seconds) {
  const perf = needProgram('perf');
  const samples = join(scratchDir(), 'samples');
  const pids = processesOf(server);
  const record = ['record', '-N', '-e', 'cpu-clock', '-F', '1000', '-o', samples, '-p', pids.join()];
  await runProgram(perf, [...record, 'sleep', String(seconds)], seconds + 60);
  const report = ['report', '-i', samples, '--stdio', '-n', '--sort', 'dso,sym', '-w', '10,12,40,400'];
  const text = execFileSync(perf, report, {
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  for (const pid of pids) rmSync(`/tmp/perf-${pid}.map`, { force: true });
  return sharesOf(text);
}
