import { type ExecFileException, execFile } from 'node:child_process';
import { type ByteReader, CasabaError } from '../../src/plugin.js';
import { describeAbsence } from '../../src/plugin-unstable.js';
import type { VideoContainer } from './format.js';
import { openInput } from './input.js';
import { FFMPEG, findProgram, type Program, type VideoConfig } from './programs.js';

export interface Run {
  readonly program: Program;
  readonly reader: ByteReader;
  readonly container: VideoContainer;
  /** The arguments that go before the input, and after it. */
  readonly before: readonly string[];
  readonly after: readonly string[];
  readonly maxOutputBytes: number;
  readonly signal?: AbortSignal | undefined;
}

/** The only environment variables that ffmpeg gets, so that it sees no secret, and no proxy to send its requests to. */
const PASSED_VARIABLES = ['LD_LIBRARY_PATH', 'DYLD_LIBRARY_PATH', 'SystemRoot'];
/** The room allowed for ffmpeg's messages about a damaged video, which count towards execFile's limit on output. */
const STDERR_BYTES = 1024 * 1024;

/** Runs ffmpeg or ffprobe on one source, and gives what it wrote. The process has ended by the time this settles. */
export async function run(job: Run, config: VideoConfig): Promise<Buffer> {
  const { container, signal } = job;
  const path = findProgram(job.program, config);
  if (!path) throw new CasabaError('SOURCE_UNSUPPORTED', describeAbsence(FFMPEG));
  const seconds = config.get('decoder.FFmpegDecoder.timeout');
  const input = await openInput(job.reader, signal);
  // Left to itself, ffmpeg would choose a reader by the content, and some readers open whatever a file names.
  const confinement = ['-f', container, '-format_whitelist', container, '-protocol_whitelist', input.protocols];
  // QuickTime is the one container here whose tracks can lie in other files.
  if (container === 'mov') confinement.push('-enable_drefs', '0');
  const values = ['-v', 'error', '-threads', '1', ...confinement, ...job.before, '-i', input.url, ...job.after];
  const options = {
    encoding: 'buffer',
    env: Object.fromEntries(Object.entries(process.env).filter(([name]) => PASSED_VARIABLES.includes(name))),
    maxBuffer: job.maxOutputBytes + STDERR_BYTES,
    timeout: Math.ceil(1000 * seconds),
    killSignal: 'SIGKILL',
    windowsHide: true,
  } as const;
  try {
    signal?.throwIfAborted();
    return await new Promise((resolve, reject) => {
      const stop = () => child.kill('SIGKILL');
      const child = execFile(path, values, options, (error, output, stderr) => {
        signal?.removeEventListener('abort', stop);
        if (signal?.aborted) reject(signal.reason);
        else if (error) reject(explain(error, stderr.toString(), seconds));
        else resolve(output);
      });
      signal?.addEventListener('abort', stop);
    });
  } finally {
    input.close();
  }
}

/** Turns a failed run into an error. ffmpeg's messages hold paths, so they go only to the log, as the cause. */
function explain(cause: ExecFileException, stderr: string, seconds: number): CasabaError {
  if (cause.killed) return new CasabaError('TIMEOUT', `Reading the video took over ${seconds} seconds.`, { cause });
  if (cause.syscall || cause.signal === 'SIGKILL') {
    return new CasabaError('OVERLOADED', 'The system did not let ffmpeg run.', { cause });
  }
  return /decoder.* not found|no decoder|unsupported codec/i.test(stderr)
    ? new CasabaError('SOURCE_UNSUPPORTED', 'The video uses a codec that this ffmpeg cannot decode.', { cause })
    : new CasabaError('SOURCE_CORRUPT', 'The video is damaged or truncated.', { cause });
}
