import type { Config } from '../config/config.js';
import { settingText } from '../config/script-settings.js';
import { within } from '../support/deadline.js';
import { CasabaError, messageOf, systemCodeOf } from '../support/errors.js';
import type { Log } from '../support/log.js';
import { HookNames, type HookSpellings } from './hooks.js';
import type { DelegateLanguage, LoadedScript } from './language.js';
import { Script } from './script.js';
import type { ScriptFiles } from './script-files.js';

/** What a plugin may add to delegates. */
export interface DelegatePlugin {
  readonly hooks?: HookSpellings;
  readonly languages?: readonly DelegateLanguage[];
}

interface LoadContext {
  readonly config: Config;
  readonly log: Log;
  readonly plugins: readonly DelegatePlugin[];
  readonly files: ScriptFiles;
}

const LOAD_SECONDS = 60;

/** Loads a script in the language that claims it, or else as TypeScript. Fails with BAD_CONFIG, for the operator. */
export async function loadScript(path: string, context: LoadContext): Promise<Script> {
  const names = new HookNames(context.plugins.map(({ hooks = {} }) => hooks));
  const loading = loadInItsLanguage(path, context, names);
  try {
    const late = () => new Error(`It was still loading after ${LOAD_SECONDS} seconds.`);
    const script = new Script(path, await within(1000 * LOAD_SECONDS, loading, late), names);
    checkOverlayStrategy(script, context.config);
    return script;
  } catch (error) {
    loading.then((loaded) => loaded.close?.()).catch(() => {});
    const reason = systemCodeOf(error) === 'ENOENT' ? 'There is no such file.' : messageOf(error);
    throw new CasabaError('BAD_CONFIG', `The delegate script ${path} cannot be loaded: ${reason}`, { cause: error });
  }
}

async function loadInItsLanguage(path: string, context: LoadContext, names: HookNames): Promise<LoadedScript> {
  const { config, log, plugins, files } = context;
  const language = plugins.flatMap(({ languages = [] }) => languages).findLast((one) => one.matches(path));
  if (language) {
    const setting = (name: string) => settingText(config, name);
    return language.load(path, { config, log, setting, readFile: (file) => files.read(file) });
  }
  const { loadJavaScript } = await import('./javascript/load.js');
  return loadJavaScript(path, { config, files, names, loadSeconds: LOAD_SECONDS });
}

/** Refuses an overlay hook without the key that turns it on, and the reverse, since images would go out unmarked. */
function checkOverlayStrategy(script: Script, config: Config): void {
  const hook = script.hook('overlay');
  if (config.get('overlays.strategy') === 'DelegateStrategy') {
    if (!hook) throw new Error('overlays.strategy is DelegateStrategy, but it has no overlay method.');
  } else if (hook && !hook.isStub) {
    const text = 'Its overlay method is not called unless overlays.strategy is DelegateStrategy.';
    if (!config.isSet('overlays.strategy')) throw new Error(`${text} Set that, or BasicStrategy to leave it unused.`);
    script.warnings.push(text);
  }
}
