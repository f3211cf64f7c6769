import type { Size } from '../../image/index.js';
import type { Plane, Workspace } from './workspace.js';

/** `ycc` is YCbCr over the full range of a byte, as in JPEG. */
export type PlaneSpace = 'gray' | 'ycc' | 'rgb';

/** A picture in the workspace, with a plane for each component. */
export interface PlanarPicture extends Size {
  readonly space: PlaneSpace;
  readonly planes: readonly Plane[];
  /** Whether chroma has one sample for 2 by 2 pixels. An odd side of the luma plane is then padded by one pixel. */
  readonly halved: boolean;
  readonly profile: Buffer | undefined;
}

export interface PlaneWriter {
  readonly spaces: readonly PlaneSpace[];
  /** The writer wants YCbCr with halved chroma. */
  readonly halvesChroma: boolean;
  /** Encodes a picture. The workspace is free once this returns, even if the result is still to come. */
  write(workspace: Workspace, picture: PlanarPicture): Buffer | undefined | Promise<Buffer | undefined>;
}

/** How many samples one of the planes holds across and down. */
export function planeSize({ width, height, halved }: Pick<PlanarPicture, keyof Size | 'halved'>, index: number): Size {
  if (!halved) return { width, height };
  const scale = index === 0 ? 2 : 1;
  return { width: scale * Math.ceil(width / 2), height: scale * Math.ceil(height / 2) };
}

/** The pixels of a picture of three full-size planes, interleaved. */
export function interleave({ bytes }: Workspace, { planes, width, height }: PlanarPicture): Buffer {
  const data = Buffer.allocUnsafe(3 * width * height);
  const [{ offset: red, stride }, { offset: green }, { offset: blue }] = planes as [Plane, Plane, Plane];
  for (let y = 0, to = 0; y < height; y++) {
    for (let from = y * stride, end = from + width; from < end; from++) {
      data[to++] = bytes[red + from]!;
      data[to++] = bytes[green + from]!;
      data[to++] = bytes[blue + from]!;
    }
  }
  return data;
}
