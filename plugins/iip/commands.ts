import { CasabaError } from '../../src/plugin.js';
import { quote } from '../../src/plugin-unstable.js';

export type IipOutput =
  { readonly tile: readonly [resolution: number, index: number] } | { readonly extension: string };

/** The commands of an IIP request, other than FIF. */
export interface IipCommands {
  readonly objects: string[];
  output?: IipOutput;
  width?: number;
  height?: number;
  /** The left, top, width and height, as shares of the image. */
  region?: [number, number, number, number];
  mirror?: boolean;
  degrees?: number;
  quality?: number;
  contrast?: number;
  gamma?: number;
  invert?: boolean;
}

const NUMBER = /^-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

/** As in IIPImage, JTL or CVT makes the picture from the commands before it, and those after it have no effect. */
export function parseCommands(query: string): IipCommands {
  const commands: IipCommands = { objects: [] };
  for (const [name, value] of new URLSearchParams(query)) {
    const parsed = parseCommand(name.toUpperCase(), value.trim(), commands);
    if (!commands.output) Object.assign(commands, parsed);
  }
  if (commands.output || commands.objects.length > 0) return commands;
  throw new CasabaError('BAD_REQUEST', 'FIF needs OBJ, JTL or CVT after it.');
}

function parseCommand(name: string, value: string, { objects }: IipCommands): Partial<IipCommands> {
  const refuse = (expected: string) =>
    new CasabaError('BAD_REQUEST', `${name} takes ${expected}, not ${quote(value)}.`);
  const numbers = (count: number, least: number, most: number, text = value) => {
    const parts = text.split(',').map((part) => (NUMBER.test(part) ? Number(part) : Number.NaN));
    if (parts.length === count && parts.every((part) => part >= least && part <= most)) return parts;
    throw refuse(`${count === 1 ? 'a number' : `${count} numbers`} from ${least} to ${most}`);
  };
  const number = (least: number, most: number) => numbers(1, least, most)[0]!;
  switch (name) {
    case 'OBJ':
      return { objects: [...objects, value] };
    case 'JTL':
      return { output: { tile: numbers(2, 0, 1e9).map(Math.floor) as [number, number] } };
    case 'CVT':
      return { output: { extension: value.toLowerCase() } };
    case 'WID':
      return { width: Math.floor(number(0, 1e9)) };
    case 'HEI':
      return { height: Math.floor(number(0, 1e9)) };
    case 'RGN':
      // A viewer's view may reach past the image's edges.
      return { region: numbers(4, -100, 100).map((share) => Math.max(0, share)) as IipCommands['region'] };
    case 'ROT':
      return { mirror: value.startsWith('!'), degrees: numbers(1, -360, 360, value.replace(/^!/, ''))[0] };
    case 'QLT':
      return { quality: Math.max(1, Math.round(number(0, 100))) };
    case 'CNT':
      return { contrast: number(0.01, 100) };
    case 'GAM':
      return { gamma: number(0.01, 100) };
    case 'INV':
      return { invert: true };
    case 'SDS':
      // IIPMooViewer sends SDS=0,90 even for an image that is not a sequence.
      if (/^0(,9?0)?$/.test(value)) return {};
      throw refuse('only 0,90, since image sequences are not supported');
    default:
      throw new CasabaError('BAD_REQUEST', `The IIP command ${quote(name)} is not supported here.`);
  }
}
