// Sources and caches are chosen by name. A factory that is listed under several names is known by the first of them,
// and the others are what it is called elsewhere, such as in Cantaloupe.
type Factories = Readonly<Record<string, unknown>>;

export const isNamed = (given: string, names: readonly string[]): boolean =>
  names.some((name) => name.toLowerCase() === given.trim().toLowerCase());

export function canonicalNames(factories: Factories): string[] {
  const all = Object.values(factories);
  return Object.keys(factories).filter((name, index) => all.indexOf(factories[name]) === index);
}

/** Gives a factory's first name from any of its names, in any letter case. */
export function canonicalName(given: string, factories: Factories): string | undefined {
  const listed = Object.keys(factories).find((name) => isNamed(given, [name]));
  return listed && canonicalNames(factories).find((name) => factories[name] === factories[listed]);
}
