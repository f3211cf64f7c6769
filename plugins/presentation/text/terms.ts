// Turns words and queries into the terms that are matched.
import { UNSPACED } from './words.js';

/** A search ignores accents, and Hebrew and Arabic vowel points. Indic and kana marks stay, as parts of letters. */
const IGNORED = /(?![\u3099\u309a])(?=\p{M})[\p{sc=Zinh}\p{sc=Hebr}\p{sc=Arab}\p{sc=Cyrl}\p{sc=Syrc}]|[\p{Cf}\u0640]/gu;
/** The letters that Unicode does not decompose. */
const PLAIN_LETTERS: Record<string, string> = {
  ß: 'ss',
  æ: 'ae',
  œ: 'oe',
  ς: 'σ',
  ø: 'o',
  ł: 'l',
  đ: 'd',
  ı: 'i',
  ꝛ: 'r',
};
const SPECIAL = new RegExp(`[${Object.keys(PLAIN_LETTERS).join('')}]`, 'g');

/**
 * In a script without spaces each character is a term, and a word is a phrase of them. OCR engines and dictionaries cut
 * such text into words differently, and a query must match however it was cut.
 */
const TERM = new RegExp(`[${UNSPACED}]|(?:(?![${UNSPACED}])[\\p{L}\\p{N}\\p{M}])+`, 'gu');
const ONE_UNSPACED = new RegExp(`^[${UNSPACED}]`, 'u');

export const isUnspaced = (term: string): boolean => ONE_UNSPACED.test(term);

/** The terms of a text as they are spelled in it. */
export const spellingsOf = (text: string): string[] => text.match(TERM) ?? [];

/** The terms of a text, in lower case and without accents, ligatures or the long s. */
export function termsOf(text: string): string[] {
  if (/^[ -~]*$/.test(text)) return text.toLowerCase().match(/[a-z\d]+/g) ?? [];
  const plain = text.normalize('NFKD').toLowerCase().replace(IGNORED, '').normalize();
  return spellingsOf(plain.replace(SPECIAL, (letter) => PLAIN_LETTERS[letter]!));
}
