/** Remembers what `load` gives. If it throws, the result is undefined. */
export function loadOnce<T>(load: () => T): () => T | undefined {
  let loaded: { readonly value: T | undefined } | undefined;
  return () => {
    try {
      loaded ??= { value: load() };
    } catch {
      loaded = { value: undefined };
    }
    return loaded.value;
  };
}
