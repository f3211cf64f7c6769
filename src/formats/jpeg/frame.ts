import { corrupt } from '../../codec/file-window.js';
import { areaOf, type Size } from '../../image/index.js';
import { CasabaError } from '../../support/errors.js';
import { PROCESS, parseFrame, type Segment } from './segments.js';

/** The bit of a frame's marker that names arithmetic coding. */
const ARITHMETIC = 8;
/** The first component's blocks across and down, as two digits: 4:4:4, 4:2:2, 4:4:0, 4:2:0, 4:1:1 and 4:4:1. */
const USUAL_SAMPLINGS = [0x11, 0x21, 0x12, 0x22, 0x41, 0x14];

/** How a JPEG's picture is coded. */
export interface Frame {
  readonly size: Size;
  readonly bits: number;
  readonly components: number;
  readonly progressive: boolean;
  readonly lossless: boolean;
  readonly arithmetic: boolean;
  /**
   * Whether a lossless JPEG's three components are YCbCr, as shown by Adobe's segment or by subsampled colour. A JFIF
   * segment proves nothing, because writers also put one in RGB files.
   */
  readonly yCbCr: boolean;
  /** The subsampling is one of the kinds that TurboJPEG can crop. */
  readonly usualSampling: boolean;
  /** The largest sampling factors across and down. */
  readonly sampling: Size;
  /** The bytes that a decoder holds for each pixel if the picture is in several scans, and otherwise 0. */
  readonly heldPerPixel: number;
}

export function readFrame(frame: Segment | undefined, firstScan: Segment, markedYCbCr: boolean): Frame {
  if (!frame || frame.body.length < 6 + 3 * frame.body[5]!) throw corrupt('JPEG', 'has no frame header');
  const { process, bits, size, components: listed } = parseFrame(frame);
  const components = listed.length;
  const [progressive, lossless] = [process === PROCESS.progressive, process === PROCESS.lossless];
  const arithmetic = (frame.marker & ARITHMETIC) !== 0;
  const variety =
    (process > PROCESS.lossless && 'hierarchical coding') ||
    (lossless && arithmetic && 'lossless arithmetic coding') ||
    (!(lossless ? bits >= 2 && bits <= 16 : bits === 8 || bits === 12) && `${bits}-bit samples`) ||
    (![1, 3, 4].includes(components) && `${components} components`);
  if (variety) throw new CasabaError('SOURCE_UNSUPPORTED', `A JPEG with ${variety} cannot be read.`);

  const samplings = listed.map(({ sampling }) => sampling);
  const inSeveralScans = progressive || firstScan.body[0]! < components;
  return {
    size,
    bits,
    components,
    progressive,
    lossless,
    arithmetic,
    yCbCr: components === 3 && (markedYCbCr || samplings.some((sampling) => sampling !== 0x11)),
    usualSampling: isUsual(samplings),
    sampling: largestFactors(samplings),
    // A coefficient, or a deep sample, takes two bytes.
    heldPerPixel: inSeveralScans ? 2 * samplesPerPixel(samplings) : 0,
  };
}

function isUsual([first = 0, blue = 0x11, red = 0x11, black = first]: readonly number[]): boolean {
  return USUAL_SAMPLINGS.includes(first) && blue === 0x11 && red === 0x11 && black === first;
}

const factorsOf = (sampling: number): Size => ({ width: sampling >> 4, height: sampling & 15 });

function largestFactors(samplings: readonly number[]): Size {
  const largest = (side: keyof Size) => Math.max(1, ...samplings.map((sampling) => factorsOf(sampling)[side]));
  return { width: largest('width'), height: largest('height') };
}

function samplesPerPixel(samplings: readonly number[]): number {
  return samplings.reduce((sum, sampling) => sum + areaOf(factorsOf(sampling)), 0) / areaOf(largestFactors(samplings));
}

/** Only 8-bit lossy JPEG can be left to sharp, or sent to a browser. */
export function isEightBitLossy({ bits, lossless }: Frame): boolean {
  return bits === 8 && !lossless;
}

export function describeCoding({ progressive, lossless }: Frame): string {
  return lossless ? 'lossless JPEG' : progressive ? 'progressive JPEG' : 'JPEG';
}
