// Globs over identifiers. Clients choose the identifiers, so matching never backtracks: it takes time in proportion to
// the length of the identifier times that of the glob.

type Step =
  { readonly kind: 'one'; readonly accepts: (character: string) => boolean } | { readonly kind: '*' | '**' | '**/' };

const MAX_ALTERNATIVES = 256;
const STEP = /\\(.)|(?<=^|\/)\*\*\/|\*+|\[([!^]?)([^\]]+)\]|./gsu;

/** Turns a glob into a test of identifiers, or throws a sentence that says how it is malformed. */
export function compileGlob(glob: string): (identifier: string) => boolean {
  const alternatives = expandBraces(glob).map((one) => [...one.matchAll(STEP)].map(stepOf));
  return (identifier) => {
    const characters = [...identifier];
    return alternatives.some((steps) => matches(steps, characters));
  };
}

/** Lists the globs without braces that a glob stands for. Its innermost braces are expanded first. */
export function expandBraces(glob: string): string[] {
  const found = /(?<!\\)\{([^{}]*)(?<!\\)\}/.exec(glob);
  if (!found) return [glob];
  if (!found[1]!.includes(',')) throw new Error('has braces with no comma in them. Write a plain brace as \\{');
  const [before, after] = [glob.slice(0, found.index), glob.slice(found.index + found[0].length)];
  const globs = found[1]!.split(',').flatMap((part) => expandBraces(before + part + after));
  if (globs.length > MAX_ALTERNATIVES) throw new Error(`has more than ${MAX_ALTERNATIVES} alternatives`);
  return globs;
}

function stepOf([text, escaped, negation, members]: RegExpMatchArray): Step {
  if (text === '**/' || text === '*') return { kind: text };
  if (text.startsWith('**')) return { kind: '**' };
  if (text === '?') return { kind: 'one', accepts: (character) => character !== '/' };
  if (members) {
    const ranges = [...members.matchAll(/(.)(?:-(.))?/gsu)].map(([, from, to = from]) => [from!, to!] as const);
    const isMember = (character: string) => ranges.some(([from, to]) => character >= from && character <= to);
    return { kind: 'one', accepts: (character) => character !== '/' && isMember(character) !== !!negation };
  }
  if ('[{}\\'.includes(text)) throw new Error(`has a stray ${text}. Write a plain one as \\${text}`);
  // A backslash between folders, as on Windows, would otherwise give a rule that matches nothing.
  if (escaped && /[\p{L}\p{N}*]/u.test(escaped)) throw new Error('has a backslash. Write / between folders');
  return { kind: 'one', accepts: (character) => character === (escaped ?? text) };
}

/** After each step, `places` holds every offset in the text that the glob so far can reach, in ascending order. */
function matches(steps: readonly Step[], text: readonly string[]): boolean {
  let places = [0];
  for (const step of steps) {
    places = step.kind === 'one' ? afterOne(step.accepts, places, text) : afterRun(step.kind, places, text);
    if (places.length === 0) return false;
  }
  return places.at(-1) === text.length;
}

const afterOne = (accepts: (character: string) => boolean, places: readonly number[], text: readonly string[]) =>
  places.filter((place) => place < text.length && accepts(text[place]!)).map((place) => place + 1);

function afterRun(kind: '*' | '**' | '**/', places: readonly number[], text: readonly string[]): number[] {
  const starts = new Set(places);
  const reached: number[] = [];
  let isRunning = false;
  for (let place = places[0]!; place <= text.length; place++) {
    const followsSlash = text[place - 1] === '/';
    isRunning = starts.has(place) || (isRunning && !(kind === '*' && followsSlash));
    if (isRunning && (kind !== '**/' || followsSlash || starts.has(place))) reached.push(place);
  }
  return reached;
}
