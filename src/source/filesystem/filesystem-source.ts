import { resolve } from 'node:path';
import type { Config } from '../../config/config.js';
import type { Identifier } from '../../image/index.js';
import { joinUnderPrefix, lookUpFields, notFound } from '../lookup.js';
import type { Lookup, Source, SourceObject } from '../source.js';
import { layoutOf, type PathScheme } from './layout.js';
import { type Listing, type ListOptions, listImages } from './listing.js';
import { LocalFiles } from './local-files.js';

const LOOKUP = { method: 'filesystemSourcePathname', required: 'pathname' } as const;

export class FilesystemSource implements Source {
  readonly #files = new LocalFiles();
  readonly #config: Config;
  readonly #layout: () => PathScheme;

  constructor({ config }: { readonly config: Config }) {
    this.#config = config;
    this.#layout = config.derive(() => layoutOf(config));
  }

  locate(identifier: Identifier, lookup: Lookup): SourceObject | Promise<SourceObject> {
    if (this.#isDelegated()) {
      return lookUpFields(lookup, identifier, LOOKUP).then(({ pathname }) =>
        this.#object(resolve(pathname), identifier),
      );
    }
    const { folder, namePrefix, suffix, confined, leadingSlash } = this.#layout();
    const name = leadingSlash && identifier.startsWith('/') ? identifier.slice(1) : identifier;
    const relative = joinUnderPrefix(namePrefix, name, suffix);
    // A second spelling of a path would slip past a delegate that restricts images by identifier.
    if (relative.startsWith('/') || relative.endsWith('/') || relative.includes('//')) throw notFound(identifier);
    return this.#object(folder + relative, identifier, confined ? folder : undefined);
  }

  /** A page of the identifiers of the images in the folder. It is empty if a delegate finds the images. */
  async list(options: ListOptions): Promise<Listing> {
    return this.#isDelegated() ? { identifiers: [] } : listImages(this.#layout(), options);
  }

  close(): void {
    this.#files.close();
  }

  #isDelegated(): boolean {
    return this.#config.get('source.FilesystemSource.lookup_strategy') === 'DelegateLookupStrategy';
  }

  #object(path: string, identifier: Identifier, within?: string): SourceObject {
    const key = (within ? 'file:' : 'trusted-file:') + path;
    return { key, local: true, open: () => this.#files.open(path, { within, identifier }) };
  }
}
