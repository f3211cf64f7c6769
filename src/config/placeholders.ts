// Cantaloupe up to 4.0 filled in ${env:NAME} and ${other.key} in any value. Its logs fill in ${NAME} in every version.
import { homedir, tmpdir } from 'node:os';
import type { Diagnostics, Entry } from './entry.js';
import type { ConfigFile } from './files/chain.js';
import type { Keys } from './key.js';
import { findKey, isOn } from './value.js';
import type { Environment } from './variables.js';

const PLACEHOLDER = /\$\{(?:(env|sys):)?([\w.-]+?)(?::-([^}]*))?\}/g;
const LOG_PATH = /^log\..*\.(pathname|filename_pattern)$/;
/** Keys may refer to keys that refer to others, but a chain longer than this is a cycle. */
const MAX_DEPTH = 8;
/** The longest expanded value. Without a limit, a few keys that each repeat the one before would fill the memory. */
const MAX_LENGTH = 65_536;

const JAVA_PROPERTIES = new Map([
  ['user.home', homedir],
  ['user.dir', () => process.cwd()],
  ['java.io.tmpdir', tmpdir],
]);

export class Placeholders {
  /** The keys that other values refer to. */
  readonly referenced = new Set<string>();
  readonly #written: ReadonlyMap<string, unknown>;

  constructor(
    files: readonly ConfigFile[],
    private readonly env: Environment,
  ) {
    const entries = files.toReversed().flatMap((file) => file.entries);
    this.#written = new Map(entries.map(({ name, value }) => [name, value]));
  }

  /** Fills in an entry's placeholders (in YAML, only in log paths). A placeholder with no value blanks the entry. */
  fill(entry: Entry, syntax: ConfigFile['syntax'], diagnostics: Diagnostics): Entry {
    const { name, value, place } = entry;
    const isLogPath = LOG_PATH.test(name);
    if (typeof value !== 'string' || !value.includes('${')) return entry;
    const missing: string[] = [];
    const filled = syntax === 'yaml' && !isLogPath ? value : this.#expand(value, isLogPath, missing, 0);
    if (missing.length > 0) return { ...entry, value: '', lacks: missing[0] };
    if (filled.search(PLACEHOLDER) >= 0) {
      const fix = syntax === 'yaml' ? 'set the key with a CASABA_* variable' : `write \${env:NAME}`;
      diagnostics.warnings.push({
        place,
        text: `${name}: \${…} is taken as it is written. To use a variable, ${fix}.`,
      });
    }
    return { ...entry, value: filled };
  }

  #expand(text: string, isLogPath: boolean, missing: string[], depth: number): string {
    const expanded = text.replace(PLACEHOLDER, (whole, kind: string | undefined, name: string, fallback?: string) => {
      if (missing.length > 0) return '';
      const other = kind ? undefined : this.#written.get(name);
      if (typeof other === 'string') {
        this.referenced.add(name);
        if (depth < MAX_DEPTH) return this.#expand(other, isLogPath, missing, depth + 1);
      } else {
        if (!kind && !isLogPath) return whole;
        const variable = kind !== 'sys' && Object.hasOwn(this.env, name) ? this.env[name] : undefined;
        const found = variable ?? JAVA_PROPERTIES.get(name)?.() ?? fallback;
        if (found !== undefined) return found;
      }
      missing.push(whole);
      return '';
    });
    if (expanded.length > MAX_LENGTH) missing.push(text.match(PLACEHOLDER)?.[0] ?? '');
    return expanded;
  }
}

/** A placeholder without a value stops start-up, unless its key belongs to a part that is not in use. */
export function refuseUnfilled(entries: ReadonlyMap<string, Entry>, keys: Keys, diagnostics: Diagnostics): void {
  for (const { name, alias, lacks, place } of entries.values()) {
    const isRead = findKey(keys, name) !== undefined || /^delegate/.test(name);
    if (!lacks || !isRead || !isInUse(name, entries, keys)) continue;
    const text = `${alias ?? name}: ${lacks} has no value. Set the variable or key that it names, or write the value here.`;
    diagnostics.problems.push({ place, text });
  }
}

function isInUse(name: string, entries: ReadonlyMap<string, Entry>, keys: Keys): boolean {
  const settingOf = (key: string) => entries.get(key)?.value || findKey(keys, key)?.written;
  const parts = name.split('.');
  const switches = parts.slice(1).map((_, index) => `${parts.slice(0, index + 1).join('.')}.enabled`);
  if (switches.some((key) => key !== name && findKey(keys, key) && !isOn(settingOf(key)))) return false;
  const [, kind, chosen] = /^(source|cache)\.([A-Z]\w+)\./.exec(name) ?? [];
  if (!chosen || (kind === 'source' && isOn(settingOf('source.delegate')))) return true;
  const choosers = Object.keys(keys).filter((key) => /^(source\.static|cache\..*\.implementation)$/.test(key));
  return choosers.some((key) => String(settingOf(key)).toLowerCase() === chosen.toLowerCase());
}
