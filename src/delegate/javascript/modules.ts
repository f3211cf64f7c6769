import { realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { runInThisContext } from 'node:vm';
import { createJiti, type Jiti } from 'jiti';
import { decodeText } from '../../support/text.js';
import type { ScriptFiles } from '../script-files.js';
import { CHECK_NAME, insertLoopChecks, type LoopGuard } from './loop-guard.js';
import { Outline } from './outline.js';

/** Lets a script import this package from a folder where it is not installed. */
const OWN_MODULES = new Map([
  ['casaba', fileURLToPath(new URL('../../index.js', import.meta.url))],
  ['casaba/plugin', fileURLToPath(new URL('../../plugin.js', import.meta.url))],
]);

/** The module-level variables that jiti's output expects. */
const PARAMETERS = 'exports, require, module, __filename, __dirname, jitiImport, jitiESMResolve';

interface Module {
  exports: unknown;
  running?: Promise<void> | undefined;
}

/**
 * One load of a script and the operator's files that it imports. jiti compiles them, but this class runs them, because
 * jiti would leave JavaScript and JSON to Node, which never reloads a file. Packages go to jiti, and load only once.
 */
export class ScriptModules {
  /** The files that have been compiled. */
  readonly paths: string[] = [];
  readonly outline = new Outline();
  readonly #loaded = new Map<string, Module>();

  constructor(
    private readonly files: ScriptFiles,
    private readonly guard: LoopGuard,
  ) {}

  async import(path: string): Promise<unknown> {
    return this.#load(path, true, []);
  }

  /** `importers` are the files that led to this one, so that a cycle does not wait for itself. */
  #load(path: string, async: boolean, importers: readonly string[]): unknown {
    this.files.watch(path);
    this.files.copy.paths[path] ??= realpathSync(path);
    const file = this.files.copy.paths[path];
    let module = this.#loaded.get(file);
    if (!module) {
      module = { exports: {} };
      this.#loaded.set(file, module);
      try {
        module.running = this.#run(module, file, async, [...importers, file]);
      } catch (error) {
        this.#loaded.delete(file);
        throw error;
      }
    }
    const waits = async && module.running && !importers.includes(file);
    return waits ? module.running!.then(() => module.exports) : module.exports;
  }

  #run(module: Module, file: string, async: boolean, importers: readonly string[]): Promise<void> | undefined {
    const source = decodeText(this.files.read(file), file);
    if (/\.json$/i.test(file)) {
      module.exports = parseJson(source, file, this.outline);
      return undefined;
    }
    const jiti = createJiti(file, { fsCache: false });
    const code = compile(jiti, source, file, async, this.outline);
    this.paths.push(file);
    const run = runInThisContext(`(${async ? 'async ' : ''}function (${PARAMETERS}, ${CHECK_NAME}) {${code}\n})`, {
      filename: file,
    });
    const require = Object.assign((id: string) => this.#require(jiti, id, false, importers), { resolve: jiti.resolve });
    const load = async (id: string) => this.#require(jiti, id, true, importers);
    const moduleScope = [module.exports, require, module, file, dirname(file), load, jiti.esmResolve];
    const done = run.call(module.exports, ...moduleScope, this.guard.check);
    return async ? done : undefined;
  }

  #require(jiti: Jiti, id: string, async: boolean, importers: readonly string[]): unknown {
    const local = this.#findLocal(jiti, importers.at(-1)!, id);
    if (local) return this.#load(local, async, importers);
    const target = OWN_MODULES.get(id) ?? id;
    return async ? jiti.import(target) : jiti(target);
  }

  #findLocal(jiti: Jiti, parent: string, id: string): string | undefined {
    if (!/^(\.\.?(\/|$)|file:)/.test(id) && !isAbsolute(id)) return undefined;
    const written = id.startsWith('file:') ? fileURLToPath(id) : resolve(dirname(parent), id);
    if (this.files.copy.imports[written]) return this.files.copy.imports[written];
    // Every candidate is watched, so that a file which is missing now, or is behind a link, is noticed.
    const stem = written.replace(/\.js$/, '');
    for (const path of [written, `${stem}.ts`, `${stem}.js`]) {
      if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) this.files.watch(path);
    }
    const found = jiti.esmResolve(written, { try: true });
    if (!found) throw new Error(`Cannot find '${id}', which ${parent} imports`);
    const file = fileURLToPath(found);
    if (!/\.([cm]?[jt]s|json)$/i.test(file)) return undefined;
    this.files.copy.imports[written] = file;
    return file;
  }
}

function parseJson(source: string, file: string, outline: Outline): unknown {
  try {
    return JSON.parse(source, (key, value) => {
      outline.words.add(key).add(typeof value === 'string' ? value : '');
      return value;
    });
  } catch (error) {
    throw new SyntaxError(`${file}: ${(error as Error).message}`);
  }
}

function compile(jiti: Jiti, source: string, filename: string, async: boolean, outline: Outline): string {
  const code = jiti.transform({
    source: source.replace(/^#!/, '//'),
    filename,
    async,
    ts: !/\.[cm]?js$/i.test(filename),
    retainLines: true,
    babel: { comments: false, plugins: [outline.collect, insertLoopChecks(filename)] },
  });
  // jiti has no public way to report a syntax error from `transform`, so package.json pins its exact version.
  const failure = /^exports\.__JITI_ERROR__ = (\{.*\})$/s.exec(code);
  if (!failure) return code;
  const { line, column, message } = JSON.parse(failure[1]!);
  throw new SyntaxError(`${filename}:${line}:${column + 1}: ${message.trim()}`);
}
