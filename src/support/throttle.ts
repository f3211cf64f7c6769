/**
 * Spaces out a warning that every request would otherwise repeat. The returned function is true at most once in
 * `intervalMs` for each owner, so that two servers in one process do not silence each other.
 */
export function throttle(intervalMs: number): (owner: object) => boolean {
  const nextAt = new WeakMap<object, number>();
  return (owner) => {
    if (Date.now() < (nextAt.get(owner) ?? 0)) return false;
    nextAt.set(owner, Date.now() + intervalMs);
    return true;
  };
}
