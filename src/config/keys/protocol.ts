import { type Key, type KeyCheck, key } from '../key.js';

type ProtocolKeys<Name extends string> = Record<`endpoint.${Name}.enabled`, Key<boolean>> &
  Record<`endpoint.${Name}.path`, Key<string>> &
  Record<`endpoint.${Name}.public_path`, Key<string | undefined>>;

interface ProtocolDefaults {
  /** The protocol's name in the descriptions of its keys. */
  readonly title: string;
  readonly path: string;
  readonly enabled: boolean;
  /** A sentence that is added to the description of the `enabled` key. */
  readonly note?: string;
}

const PREFIX = 'a URL path such as /iiif/3';

/** Gives a path with one slash at the start and none at the end, so the root is the empty string. */
function parsePrefix(raw: unknown): string | undefined {
  if (typeof raw !== 'string' || !/^[\w./~-]+$/.test(raw.trim())) return undefined;
  return `/${raw.trim()}/`.replace(/\/+/g, '/').slice(0, -1);
}

/** Protocols may share a path, as long as only one of them is on. */
const hasOwnPath: KeyCheck = (config, name) => {
  const isServed = (other: string) =>
    /^endpoint\..+\.path$/.test(other) && config.get(other.replace(/path$/, 'enabled'));
  const first = Object.keys(config.keys).find((other) => isServed(other) && config.get(other) === config.get(name));
  return !!isServed(name) && first !== name && `is the same as ${first}`;
};

/** The three keys that every protocol has: whether it is on, where it is served, and where a proxy shows it. */
export function protocolKeys<const Name extends string>(name: Name, defaults: ProtocolDefaults): ProtocolKeys<Name> {
  const { title, path, enabled, note } = defaults;
  const shown = `The path that a proxy shows for ${title}. Replaces all of it in links.`;
  return {
    [`endpoint.${name}.enabled`]: key.boolean(enabled, `Serve ${title}.${note ? ` ${note}` : ''}`),
    [`endpoint.${name}.path`]: key.custom(PREFIX, parsePrefix, path, `The path of ${title}.`, {
      restart: true,
      check: hasOwnPath,
    }),
    [`endpoint.${name}.public_path`]: key.custom(PREFIX, parsePrefix, undefined, shown),
  } as ProtocolKeys<Name>;
}
