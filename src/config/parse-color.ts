import colorString from 'color-string';

/** Reads a CSS colour. As in Galia's files, the last number of `rgba()` is out of 255 when it is above 1. */
export function parseColor(text: string): { r: number; g: number; b: number; alpha: number } | undefined {
  const css = text
    .trim()
    .toLowerCase()
    .replace(/^(rgba\(.*,\s*)([\d.]+)\s*\)$/, (_, start, alpha) => `${start}${alpha > 1 ? alpha / 255 : alpha})`);
  const rgb = colorString.get.rgb(css);
  return rgb ? { r: rgb[0]!, g: rgb[1]!, b: rgb[2]!, alpha: rgb[3] ?? 1 } : undefined;
}
