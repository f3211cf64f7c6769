// What the commands' definitions share. The server's primary process loads this too, so it imports nothing heavy.
import {
  type Command,
  type CommandUnknownOpts,
  InvalidArgumentError,
  Option,
  type OptionValues,
} from '@commander-js/extra-typings';

/** The options of the command that a function defines, with the types that commander infers from its flags. */
export type OptionsOf<Define extends (program: Command) => CommandUnknownOpts> = ReturnType<ReturnType<Define>['opts']>;
export type CommonOptions = OptionsOf<typeof withCommonOptions<[], NoOptions>>;
export type BatchOptions = OptionsOf<typeof withBatchOptions<[], NoOptions>>;
type NoOptions = Record<never, never>;

/** The configuration and plugins that `--config` and the environment give, with `settings` on top. */
export async function loadConfiguration({ config }: CommonOptions, settings: Readonly<Record<string, unknown>> = {}) {
  const { configure } = await import('../app/configure.js');
  return configure({ configFile: config || undefined, env: process.env, settings });
}

export const jsonOption = () => new Option('--json', 'print JSON instead of text');

export function withCommonOptions<A extends unknown[], O extends OptionValues>(command: Command<A, O>) {
  return command
    .addOption(new Option('-c, --config <file>', 'a YAML or properties file').env('CASABA_CONFIG'))
    .addOption(jsonOption());
}

export function withBatchOptions<A extends unknown[], O extends OptionValues>(command: Command<A, O>) {
  return withCommonOptions(command)
    .argument('<inputs...>', 'files, folders, or identifiers of the configured source')
    .option('--identifiers', 'take every input as an identifier, even if a file has that name')
    .option('-j, --jobs <n>', 'how many to work on at once (default: one a core)', integer(1, 256));
}

export function withWritingOptions<A extends unknown[], O extends OptionValues>(command: Command<A, O>, force: string) {
  return command.option('-f, --force', force).option('-n, --dry-run', 'say what would be written, and write nothing');
}

export function withExamples<C extends CommandUnknownOpts>(command: C, ...lines: string[]): C {
  return command.addHelpText('after', `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`);
}

/** Ends the command with a usage error if any of `flags` was given, since they have no effect without `needed`. */
export function refuseWithout(command: CommandUnknownOpts, needed: string, flags: readonly string[]): void {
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

export const tileSizeOption = (description: string) =>
  new Option('--tile-size <pixels>', description).argParser(integer(64, 4096, 16));
