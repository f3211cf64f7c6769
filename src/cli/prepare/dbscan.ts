/**
 * DBSCAN on a line. A core point has at least `minPoints` points, itself included, within `radius`; cores within
 * `radius` of each other share a cluster; any other point joins the nearest core within `radius`.
 * Gives each point's cluster, numbered from 0 in ascending order, or undefined for noise.
 */
export function dbscan(points: readonly number[], radius: number, minPoints: number): (number | undefined)[] {
  const sorted = points.map((at, index) => ({ at, index })).sort((a, b) => a.at - b.at);
  const cores: { readonly at: number; readonly cluster: number }[] = [];
  let [from, to] = [0, 0];
  for (const { at } of sorted) {
    while (at - sorted[from]!.at > radius) from++;
    while (to < sorted.length && sorted[to]!.at - at <= radius) to++;
    if (to - from < minPoints) continue;
    const last = cores.at(-1);
    cores.push({ at, cluster: last ? last.cluster + Number(at - last.at > radius) : 0 });
  }

  const clusters = points.map((): number | undefined => undefined);
  let next = 0;
  for (const { at, index } of sorted) {
    while (next < cores.length && cores[next]!.at < at) next++;
    const [before, after] = [cores[next - 1], cores[next]];
    const nearest = before && (!after || at - before.at <= after.at - at) ? before : after;
    if (nearest && Math.abs(nearest.at - at) <= radius) clusters[index] = nearest.cluster;
  }
  return clusters;
}
