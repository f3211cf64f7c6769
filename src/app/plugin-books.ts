// The part of the plugin API by which the commands learn about books.
import type { BoundPage } from '../codec/encoder.js';
import type { Config } from '../config/config.js';
import type { Keys } from '../config/key.js';
import type { CoreKeys } from '../config/schema.js';
import type { ImageService } from '../endpoint/iiif/image-service.js';
import type { ProtocolCall } from '../endpoint/images/protocol.js';
import type { OutlineEntry } from '../image/index.js';
import type { Folder } from '../service/listing/folders.js';
import type { PageView } from '../service/views.js';

/** The calls with which a book is assembled for one visitor. A `ProtocolCall` has all of them. */
export interface BookAccess<K extends Keys = Record<never, never>>
  extends Pick<ProtocolCall, 'log' | 'isGuarded' | 'examine' | 'lookAtPage' | 'permit'> {
  readonly config: Config<CoreKeys & K>;
}

export interface BookPage {
  /** The path of the page's file below the book's folder. */
  readonly name: string;
  readonly view: PageView;
  readonly service: ImageService;
}

/** A folder or a file whose pages have been written as tile sets. */
export interface ExportedBook {
  /** The URL at which the book's description will be served. */
  readonly url: string;
  readonly name: string;
  /** The folder of the pages, or the one that holds the file. */
  readonly folder: Folder;
  readonly isFile: boolean;
  readonly pages: readonly BookPage[];
  /** Lets one of the plugin's `hooks` change a document in place. */
  customize(hook: string, document: Record<string, unknown>): Promise<void>;
}

/** The book in a folder. Files are given by their paths below it. */
export interface Arrangement {
  readonly title?: string | undefined;
  /** The pages or documents in reading order, each with its images, best first, and its text files. */
  readonly pages: readonly { readonly images: readonly string[]; readonly texts: readonly string[] }[];
  /** The files that describe the book. */
  readonly descriptions: readonly string[];
  /** The images that the book's description leaves out on purpose. */
  readonly excluded: readonly string[];
  /** Rewrites a description, such as manifest.yml, for a copy that has only these images. Undefined means no change. */
  revise(description: string, images: readonly string[]): Promise<Buffer | undefined>;
}

/** A book as it is bound into one file. */
export interface BookContents {
  readonly title: string;
  readonly outline: readonly OutlineEntry[];
  readonly pages: readonly {
    /** The opened page, which is absent if the page cannot be read. */
    readonly view: PageView | undefined;
    readonly label: string;
    text(): Promise<BoundPage['text']>;
  }[];
}

export interface BookWriter {
  readonly fileName: string;
  arrange(folder: Folder): Promise<Arrangement>;
  /** The book in a folder, or that of one file in it. */
  contents(access: BookAccess, folder: Folder, file?: PageView): Promise<BookContents>;
  /** Gives the text of the file that describes the book. */
  describe(book: ExportedBook): Promise<string>;
  /** What is wrong with the files that describe a folder's book or hold its text, each by its path below the folder. */
  check(folder: Folder): Promise<readonly { readonly file: string; readonly problem: string }[]>;
  /** The text of a page of a document, from 1, or else of all its pages unless a file beside it has that already. */
  altoOf(folder: Folder, file: PageView, page?: number): Promise<string | undefined>;
}
