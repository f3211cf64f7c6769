import { attempt } from './errors.js';

/** Shares the result of `work` among all callers. After a failure it is run again, unless that failure `isFinal`. */
export function once<T>(work: () => Promise<T>, isFinal = (_error: unknown) => false): () => Promise<T> {
  let result: Promise<T> | undefined;
  return () => {
    result ??= work().catch((error) => {
      if (!isFinal(error)) result = undefined;
      throw error;
    });
    return result;
  };
}

/** Calls `load` once and remembers its result, or undefined if it throws. */
export function loadOnce<T>(load: () => T): () => T | undefined {
  let loaded: { readonly value: T | undefined } | undefined;
  return () => {
    loaded ??= { value: attempt(load) };
    return loaded.value;
  };
}

/** The value that a map or cache has for a key. If it has none, `create` makes one and the map keeps it. */
export function getOrCreate<K, V>(
  map: { get(key: K): V | undefined; set(key: K, value: NoInfer<V>): unknown },
  key: K,
  create: () => NoInfer<V>,
): V {
  const known = map.get(key);
  if (known !== undefined) return known;
  const value = create();
  map.set(key, value);
  return value;
}

/** Like `getOrCreate`, for a promise. A rejected promise is removed, so that the next caller tries again. */
export function getOrLoad<K, V>(map: Map<K, Promise<V>>, key: K, load: () => Promise<V>): Promise<V> {
  return getOrCreate(map, key, () => {
    const loading = load();
    loading.catch(() => map.delete(key));
    return loading;
  });
}
