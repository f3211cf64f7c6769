import { distance } from 'fastest-levenshtein';

const HOOKS = [
  'authorizeBeforeAccess',
  'authorize',
  'source',
  'filesystemSourcePathname',
  'httpSourceResourceInfo',
  's3SourceObjectInfo',
  'azureBlobStorageSourceBlobInfo',
  'deserializeMetaIdentifier',
  'serializeMetaIdentifier',
  'customizeIiif1InformationResponse',
  'customizeIiif2InformationResponse',
  'customizeIiif3InformationResponse',
  'extraIiif2InformationResponseKeys',
  'extraIiif3InformationResponseKeys',
  'overlay',
  'redactions',
  'metadata',
] as const;

export type HookName = (typeof HOOKS)[number];

/** Letter case and inner underscores do not count. A leading underscore marks a private helper. */
const fold = (name: string) => name.replace(/(?<=[^_])_/g, '').toLowerCase();

const HOOK_BY_SPELLING = new Map<string, HookName>([
  ...HOOKS.map((hook) => [fold(hook), hook] as const),
  [fold('pre_authorize'), 'authorizeBeforeAccess'],
  [fold('azurestoragesource_blob_key'), 'azureBlobStorageSourceBlobInfo'],
]);

/** One name for all the spellings of a method: a hook's own name, or else the folded one. */
export function canonicalName(name: string): string {
  return HOOK_BY_SPELLING.get(fold(name)) ?? fold(name);
}

export function isHook(canonical: string): canonical is HookName {
  return (HOOKS as readonly string[]).includes(canonical);
}

/** The hook that `name` is probably a misspelling of. */
export function nearMiss(name: string): HookName | undefined {
  if (name.startsWith('_') || isHook(canonicalName(name))) return undefined;
  const [nearest] = [...HOOK_BY_SPELLING]
    .map(([spelling, hook]) => ({ hook, edits: distance(fold(name), spelling), allowed: spelling.length > 6 ? 2 : 1 }))
    .filter(({ edits, allowed }) => edits <= allowed)
    .sort((a, b) => a.edits - b.edits);
  return nearest?.hook;
}

/** An object's own and inherited properties. Getters are not run. */
export function membersOf(object: object): Map<string, PropertyDescriptor> {
  const members = new Map<string, PropertyDescriptor>();
  for (let owner = object; owner && owner !== Object.prototype; owner = Object.getPrototypeOf(owner)) {
    for (const [name, descriptor] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      if (name !== 'constructor' && !members.has(name)) members.set(name, descriptor);
    }
  }
  return members;
}
