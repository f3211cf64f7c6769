// Chooses an installed font to stand in for one that a PDF names but does not embed.
import { readdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, join } from 'node:path';
import { hasLetters } from './font-letters.js';

/** What PDFium knows about the font. `charset` and `pitchFamily` have the values that Windows gave them. */
export interface WantedFont {
  readonly name: string;
  readonly weight: number;
  readonly italic: boolean;
  readonly charset: number;
  readonly pitchFamily: number;
}

/** The path of each font file, by its plain name, such as liberationsansbold. */
type InstalledFonts = ReadonlyMap<string, string>;

/** The font files that one page uses in place of the usual choices, by `familyOf`. */
export type FallbackFonts = readonly (readonly [family: string, path: string])[];

const SYMBOL_CHARSET = 2;
/** Japanese, Korean, and simplified and traditional Chinese. */
const EAST_ASIAN_CHARSETS = [128, 129, 134, 136];
const FIXED_PITCH = 0x01;
const SERIF = 0x10;
const NORMAL_WEIGHT = 400;

/** Families whose letters are as wide as those of Helvetica, Times and Courier, the best first. */
const SAME_WIDTHS = {
  sans: ['liberationsans', 'arimo', 'arial', 'freesans', 'nimbussans'],
  serif: ['liberationserif', 'tinos', 'timesnewroman', 'times', 'freeserif', 'nimbusroman'],
  mono: ['liberationmono', 'cousine', 'couriernew', 'cour', 'freemono', 'nimbusmonops'],
};
const OTHER_WIDTHS = {
  sans: ['notosans', 'dejavusans'],
  serif: ['notoserif', 'dejavuserif'],
  mono: ['notosansmono', 'dejavusansmono'],
};
const EAST_ASIAN = ['notosanscjk', 'droidsansfallbackfull', 'droidsansfallback', 'wqymicrohei', 'arialunicode', 'msyh'];

/** How the name of a font file ends, for each style. */
const ENDINGS = {
  regular: ['regular', ''],
  bold: ['bold', 'bd'],
  italic: ['italic', 'oblique', 'i'],
  boldItalic: ['bolditalic', 'boldoblique', 'bi'],
};

const plain = (name: string) => name.toLowerCase().replace(/[^a-z0-9]/g, '');

/** A font's family name, normalised so that the PDF's name and PDFium's alias for a standard font come out the same. */
export function familyOf(name: string): string {
  const family = plain(name).replace(/(regular|bold|italic|oblique|ps|mt)+$/, '');
  return family.replace(/^arial$/, 'helvetica').replace(/^(times|courier)(new)?(roman)?$/, '$1');
}

function fontFolders(): string[] {
  if (process.platform === 'win32') return [join(process.env.WINDIR ?? 'C:\\Windows', 'Fonts')];
  if (process.platform === 'darwin') return ['/System/Library/Fonts', '/Library/Fonts'];
  return ['/usr/share/fonts', '/usr/local/share/fonts'];
}

function filesUnder(given: string): string[] {
  try {
    const folder = given.replace(/^~/, homedir);
    return readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((file) => join(folder, file));
  } catch {
    // A folder may be missing, and a container's user may have no home.
    return [];
  }
}

export function findFonts(): InstalledFonts {
  const folders = [...fontFolders(), '~/.local/share/fonts'];
  const files = folders.flatMap(filesUnder).filter((file) => /\.(ttf|otf|ttc)$/i.test(file));
  return new Map(files.sort().map((file) => [plain(basename(file).slice(0, -'.ttf'.length)), file]));
}

/** The path of the font to use. Undefined leaves the choice to PDFium, which has its own Symbol and Zapf Dingbats. */
export function chooseFont(installed: InstalledFonts, wanted: WantedFont): string | undefined {
  if (wanted.charset === SYMBOL_CHARSET) return undefined;
  const name = plain(wanted.name);
  const bold = wanted.weight > NORMAL_WEIGHT || name.includes('bold');
  const italic = wanted.italic || /italic|oblique/.test(name);
  const endings = ENDINGS[bold ? (italic ? 'boldItalic' : 'bold') : italic ? 'italic' : 'regular'];
  const families = [name.replace(/(regular|bold|italic|oblique)+$/, ''), ...substitutesFor(name, wanted)];
  const names = families.flatMap((family) => [...endings, ...ENDINGS.regular].map((ending) => family + ending));
  return installed.get(names.find((one) => installed.has(one)) ?? '');
}

/** The path of a font with all these letters. General families come first, then short names, as regular styles have. */
export function fontWithLetters(installed: InstalledFonts, codes: readonly number[]): string | undefined {
  const families = [...SAME_WIDTHS.sans, ...OTHER_WIDTHS.sans, ...SAME_WIDTHS.serif, ...EAST_ASIAN];
  const general = families.flatMap((family) => ENDINGS.regular.map((ending) => family + ending));
  const stem = (name: string) => name.replace(/regular$/, '');
  const others = [...installed.keys()].sort((a, b) => stem(a).length - stem(b).length);
  return [...general, ...others].map((name) => installed.get(name)).find((path) => path && hasLetters(path, codes));
}

function substitutesFor(name: string, { charset, pitchFamily }: WantedFont): readonly string[] {
  // A PDF need not give the widths of the three standard families, so a wider font would run off the page.
  if (name.startsWith('helvetica')) return SAME_WIDTHS.sans;
  if (name.startsWith('times')) return SAME_WIDTHS.serif;
  if (name.startsWith('courier')) return SAME_WIDTHS.mono;
  if (EAST_ASIAN_CHARSETS.includes(charset)) return EAST_ASIAN;
  const kind = pitchFamily & FIXED_PITCH ? 'mono' : pitchFamily & SERIF ? 'serif' : 'sans';
  return [...SAME_WIDTHS[kind], ...OTHER_WIDTHS[kind]];
}

/** A sentence for the start-up log. */
export function describeFonts(installed = findFonts()): string {
  const helvetica = { name: 'Helvetica', weight: NORMAL_WEIGHT, italic: false, charset: 0, pitchFamily: 0 };
  return chooseFont(installed, helvetica)
    ? "The system's fonts stand in for those that a PDF does not embed."
    : 'Fonts that a PDF does not embed lose their letters outside Latin-1 until you install Liberation (Debian and Ubuntu: fonts-liberation2).';
}
