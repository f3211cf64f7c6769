/** What the server lends to every source. */
export type SourceTools = Record<never, never>;
