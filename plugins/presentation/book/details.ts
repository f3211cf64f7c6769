// What manifest.yml and METS say about a book.

export type LanguageMap = Readonly<Record<string, readonly string[]>>;

/** A part of a book, with the pages that it is known to have, and its own parts. */
export interface Section<P> {
  readonly label: LanguageMap;
  readonly pages: readonly P[];
  readonly sections: readonly Section<P>[];
}

/** A file that manifest.yml names. */
export interface StatedPage {
  readonly name: string;
  readonly label?: LanguageMap | undefined;
  /** The path of manifest.yml, with the line that names this page. */
  readonly place: string;
}

/** The descriptive properties of a manifest or a collection, by their names in the Presentation API. */
export interface Description extends Readonly<Record<string, unknown>> {
  readonly label?: LanguageMap;
  readonly metadata?: readonly { readonly label: LanguageMap; readonly value: LanguageMap }[];
  readonly rendering?: readonly object[];
}

export interface BookDetails {
  readonly description: Description;
  /** The properties that suit a manifest but not a collection. */
  readonly layout: Readonly<Record<string, unknown>>;
  readonly pages: readonly StatedPage[];
  readonly sections?: readonly Section<StatedPage>[] | undefined;
  /** Patterns of the files to leave out. */
  readonly exclude: readonly string[];
}

export const NO_DETAILS: BookDetails = { description: {}, layout: {}, pages: [], exclude: [] };

/** Viewers take a value that starts with < and ends with > for HTML. A word joiner in front keeps it as text. */
export const plainText = (...texts: string[]): LanguageMap => ({
  none: texts.map((text) => text.replace(/^\s*</, '\u2060$&')),
});

export const firstText = (label: LanguageMap): string => Object.values(label)[0]?.[0]?.replace(/^\u2060/, '') ?? '';

const RIGHTS =
  /^https?:\/\/(?:www\.)?((?:creativecommons\.org\/(?:licenses|publicdomain)|rightsstatements\.org\/(?:vocab|page))\/[\w./-]+)(?:[?#].*)?$/;

/** A licence's canonical address. The specification wants http, and not the translated page that a browser shows. */
export function rightsAddress(text: string): string | undefined {
  const address = RIGHTS.exec(text)?.[1]?.replace('.org/page/', '.org/vocab/');
  return address && `http://${address.replace(/\/((deed|legalcode)[\w.-]*\/?)?$/, '')}/`;
}

/** A year, a month, a day or a moment in ISO 8601, as the moment in UTC that `navDate` takes. */
export function navDateOf(text: string): string | undefined {
  const [, year, month = '01', day = '01', time = '00:00', zone = 'Z'] =
    /^(\d{4})(?:-(\d\d)(?:-(\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?)(?:\.\d+)?(Z|[+-]\d\d:\d\d)?)?)?)?$/.exec(text) ?? [];
  const date = new Date(`${year}-${month}-${day}T${time}${zone}`);
  // Date takes 30 February for a day in March.
  const exists =
    year && !Number.isNaN(date.getTime()) && new Date(`${year}-${month}-${day}`).getUTCDate() === Number(day);
  return exists ? date.toISOString().replace('.000', '') : undefined;
}
