// What the commands' definitions share. The server's primary process loads this too, so it imports nothing heavy.
import { type Command, InvalidArgumentError, Option } from 'commander';

export interface CommonOptions {
  readonly config?: string | undefined;
  readonly json?: boolean;
}

export interface BatchOptions extends CommonOptions {
  readonly identifiers?: boolean;
  readonly jobs?: number;
}

export interface WritingOptions {
  readonly force?: boolean;
  readonly dryRun?: boolean;
}

/** The configuration and plugins that `--config` and the environment give, with `settings` on top. */
export async function loadConfiguration({ config }: CommonOptions, settings: Readonly<Record<string, unknown>> = {}) {
  const { configure } = await import('../app/configure.js');
  return configure({ configFile: config || undefined, env: process.env, settings });
}

export const jsonOption = (): Option => new Option('--json', 'print JSON instead of text');

export function withCommonOptions(command: Command): Command {
  return command
    .addOption(new Option('-c, --config <file>', 'a YAML or properties file').env('CASABA_CONFIG'))
    .addOption(jsonOption());
}

export function withBatchOptions(command: Command): Command {
  command
    .argument('<inputs...>', 'files, folders, or identifiers of the configured source')
    .option('--identifiers', 'take every input as an identifier, even if a file has that name')
    .option('-j, --jobs <n>', 'how many to work on at once (default: one a core)', integer(1, 256));
  return withCommonOptions(command);
}

export function withWritingOptions(command: Command, force: string): Command {
  return command.option('-f, --force', force).option('-n, --dry-run', 'say what would be written, and write nothing');
}

export function withExamples(command: Command, ...lines: string[]): Command {
  return command.addHelpText('after', `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`);
}

/** Ends the command with a usage error if any of `flags` was given, since they have no effect without `needed`. */
export function refuseWithout(command: Command, needed: string, flags: readonly string[]): void {
  const isGiven = (option: Option) => command.getOptionValueSource(option.attributeName()) === 'cli';
  const given = command.options.find((option) => flags.includes(option.long!) && isGiven(option));
  if (given) command.error(`error: ${given.long} needs ${needed}`);
}

export const repeatable = (value: string, earlier: readonly string[] = []): string[] => [...earlier, value];

export function integer(min: number, max: number, step = 1): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : Number.NaN;
    if (value >= min && value <= max && value % step === 0) return value;
    const kind = step > 1 ? `a multiple of ${step}` : 'a whole number';
    throw new InvalidArgumentError(`Expected ${kind} from ${min} to ${max}.`);
  };
}

/** Refuses an empty path, since an unset shell variable would otherwise stand for the working folder. */
export function pathname(text: string): string {
  if (text === '') throw new InvalidArgumentError('Expected a path.');
  return text;
}

export const tileSizeOption = (description: string): Option =>
  new Option('--tile-size <pixels>', description).argParser(integer(64, 4096, 16));
