import { CORE_KEYS } from '../config/schema.js';
import { BUILT_IN_DECODERS } from '../formats/decoders.js';
import { BUILT_IN_ENCODERS } from '../formats/encoders.js';
import { CasabaError } from '../support/errors.js';
import { PLUGIN_API_VERSION, type Plugin } from './plugin-definition.js';

/** A kind of plugin part, such as sources, in which two parts of one name would clash. */
interface Namespace {
  readonly kind: string;
  readonly builtIn: readonly string[];
  namesIn(plugin: Plugin): readonly string[];
}

const namesOf = (parts: readonly { readonly name: string }[] = []) => parts.map(({ name }) => name);

const NAMESPACES: readonly Namespace[] = [
  { kind: 'plugin', builtIn: [], namesIn: ({ name }) => [name] },
  { kind: 'source', builtIn: ['FilesystemSource', 'HTTPSource'], namesIn: ({ sources = {} }) => Object.keys(sources) },
  { kind: 'cache', builtIn: ['HeapCache', 'FilesystemCache'], namesIn: ({ caches = {} }) => Object.keys(caches) },
  { kind: 'decoder', builtIn: namesOf(BUILT_IN_DECODERS), namesIn: ({ decoders }) => namesOf(decoders) },
  { kind: 'encoder', builtIn: namesOf(BUILT_IN_ENCODERS), namesIn: ({ encoders }) => namesOf(encoders) },
  { kind: 'protocol', builtIn: ['iiif.1', 'iiif.2', 'iiif.3'], namesIn: ({ protocols }) => namesOf(protocols) },
];

/** A warning for each name that a plugin takes from another, or from Casaba. Letter case does not tell names apart. */
export function nameClashes(plugins: readonly Plugin[]): string[] {
  return NAMESPACES.flatMap(({ kind, builtIn, namesIn }) => {
    const owners = new Map(builtIn.map((name) => [name.toLowerCase(), 'Casaba']));
    return plugins.flatMap((plugin) =>
      namesIn(plugin).flatMap((name) => {
        const earlier = owners.get(name.toLowerCase());
        owners.set(name.toLowerCase(), `the plugin ${plugin.name}`);
        if (!earlier) return [];
        if (kind === 'plugin') return `Two plugins are named ${name}. Both are loaded; rename one.`;
        return `The plugin ${plugin.name} takes the name of the ${kind} ${name} from ${earlier}. Rename it, unless it is meant as a replacement.`;
      }),
    );
  });
}

/** Refuses a plugin that this Casaba cannot run as its author meant. */
export function validatePlugins(plugins: readonly Plugin[]): void {
  const keys = new Set([CORE_KEYS, ...plugins.map((plugin) => plugin.keys ?? {})].flatMap(Object.keys));
  for (const { name, apiVersion = 1, protocols = [] } of plugins) {
    const refuse = (problem: string) => new CasabaError('BAD_PLUGIN', `The plugin ${name} ${problem}.`);
    if (!Number.isInteger(apiVersion) || apiVersion < 1) throw refuse('has an apiVersion that is not 1 or more');
    if (apiVersion > PLUGIN_API_VERSION) {
      throw refuse(`needs version ${apiVersion} of the plugin API, and this Casaba has ${PLUGIN_API_VERSION}`);
    }
    if (!Array.isArray(protocols) || !protocols.every((one) => one?.name && typeof one.match === 'function')) {
      throw refuse('must give protocols as an array of objects with name and match');
    }
    const keyless = protocols.find((protocol) => !keys.has(`endpoint.${protocol.name}.path`));
    if (keyless) throw refuse(`lacks the keys of its protocol ${keyless.name}. Add protocolKeys(…) to its keys`);
  }
}
