// The calls between a server's primary process, which decides what is built and decoded, and the workers that do it.
// Arguments and results are plain data.

/** How a build ended, which decides when that pyramid, or any other, is tried next. */
export type BuildOutcome =
  | 'built'
  | 'present'
  | 'dropped'
  | 'claimed'
  | 'unpublished'
  | 'no room'
  | 'failed'
  | 'given up'
  | 'disk full'
  | 'unwritable';

/** The calls that the primary process makes to a worker, about pages that the worker has requested. */
export interface PyramidWorker {
  buildPyramid(name: string, mayEvict: boolean): Promise<BuildOutcome>;
  /** Decodes a page, and resolves to its file's length, or to 0 if the server has no memory to spare just now. */
  decodePage(name: string): Promise<number>;
  /** Reports that the decoded pages whose names start with `prefix` have been removed. */
  forgetPages(prefix: string): Promise<void>;
}

/** What a worker asks of the primary. */
export interface PyramidCalls {
  /** Reports that a request has had to do without this pyramid. */
  wantPyramid(name: string, identifier: string): Promise<void>;
  /** Resolves when the running build may do its next piece of work. */
  awaitLull(): Promise<void>;
  /** Resolves to true once the page is decoded, by this worker or another, and to false if there is no room for it. */
  obtainPage(name: string, bytes: number): Promise<boolean>;
  removePages(prefix: string): Promise<void>;
  /** Drops the waiting builds whose names start with `prefix`, and what is remembered of earlier ones. */
  forgetBuilds(prefix: string): Promise<void>;
  /** Resolves when no build is running or waiting. */
  buildsSettled(): Promise<void>;
}
