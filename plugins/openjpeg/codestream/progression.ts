import type { Progression } from './coding.js';

/** What places a precinct's packets in a tile. */
export interface PrecinctPosition {
  readonly component: number;
  readonly level: number;
  /** The precinct's corner on the reference grid. */
  readonly x: number;
  readonly y: number;
  /** How many of the precinct's packets `packetOrder` has yielded. */
  listed: number;
}

/** The five orders. The letters stand for layer, resolution, component and position, from the outermost loop in. */
const ORDER = { LRCP: 0, RLCP: 1, RPCL: 2, PCRL: 3, CPRL: 4 } as const;

type Compare = (a: PrecinctPosition, b: PrecinctPosition) => number;
const byPosition: Compare = (a, b) => a.y - b.y || a.x - b.x;
const byComponent: Compare = (a, b) => a.component - b.component || byPosition(a, b);

const within = (value: number, [start, end]: readonly [number, number]) => value >= start && value < end;

/** The runs of precincts that go through their layers together. Sorting is stable, so ties keep the given order. */
function* groupsOf<P extends PrecinctPosition>(precincts: P[], order: number): Generator<readonly P[]> {
  if (order === ORDER.LRCP) yield precincts.sort((a, b) => a.level - b.level);
  else if (order === ORDER.PCRL || order === ORDER.CPRL) {
    for (const precinct of precincts.sort(order === ORDER.PCRL ? byPosition : byComponent)) yield [precinct];
  } else {
    // Each resolution is sorted only when it is reached, so a thumbnail does not wait for the large ones.
    for (let level = 0; precincts.some((it) => it.level >= level); level++) {
      const ofLevel = precincts.filter((it) => it.level === level);
      yield* groupsOf(ofLevel, order === ORDER.RLCP ? ORDER.LRCP : ORDER.PCRL);
    }
  }
}

/** The precinct of each packet of a progression. `precincts` run by component, then resolution, then row by row. */
export function* packetOrder<P extends PrecinctPosition>(
  precincts: readonly P[],
  progression: Progression,
): Generator<P> {
  const { order, resolutions, components, layers } = progression;
  const covered = precincts.filter(
    (it) => within(it.level, resolutions) && within(it.component, components) && it.listed < layers,
  );
  for (const group of groupsOf(covered, order)) {
    for (let layer = group.reduce((least, it) => Math.min(least, it.listed), layers); layer < layers; layer++) {
      for (const precinct of group) {
        if (precinct.listed !== layer) continue;
        precinct.listed++;
        yield precinct;
      }
    }
  }
}
