import type { FilePart } from '../../codec/joined-reader.js';
import type { ByteReader } from '../../source/byte-reader.js';
import { pressProfile } from '../sharp/press-profile.js';
import { type JpegHeader, readJpegHeader } from './header.js';
import {
  colorSegment,
  isFrame,
  MARKER,
  profileSegments,
  START_OF_IMAGE,
  withFrameHeight,
  writeSegment,
} from './segments.js';

/** Whether a decoder would stop at this header, or show the wrong colours for it. */
export function needsRepair({ frame, faults }: JpegHeader, profile: Buffer | undefined): boolean {
  return faults.length > 0 || frame.lossless || (frame.components === 4 && !profile);
}

/** The file as a decoder needs it: with no stray bytes or metadata, with its true height, and with a profile for CMYK. */
export async function repairedParts(reader: ByteReader, profile: Buffer | undefined): Promise<FilePart[]> {
  const { frame, segments, scanOffset } = await readJpegHeader(reader);
  // libjpeg refuses a lossless picture that is marked as YCbCr, so it is told that the samples are RGB.
  const unconverted = frame.lossless && frame.components === 3;
  const saysColors = (marker: number) => marker === MARKER.jfif || marker === MARKER.adobe;
  const kept = segments
    .filter(({ marker }) => marker < MARKER.jfif || (saysColors(marker) && !unconverted))
    .map((segment) => writeSegment(isFrame(segment) ? withFrameHeight(segment, frame.size.height) : segment));
  return [
    START_OF_IMAGE,
    ...(unconverted ? [colorSegment({ rgb: true, channels: 3 })] : []),
    ...kept,
    ...profileSegments(profile ?? (frame.components === 4 ? await pressProfile() : undefined)),
    { offset: scanOffset, length: reader.size - scanOffset },
  ];
}
