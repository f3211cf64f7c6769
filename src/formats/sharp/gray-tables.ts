// Caches a table of greys for each profile in use. Only sharp can apply a profile, so it makes each table once.
import { lookUpGrays, makeGrayTable, toYccTable } from '../../pixels/gray.js';
import type { Raster } from '../../pixels/raster.js';
import { rasterToSharp } from './raster.js';

const MAX_TABLES = 8;

interface GrayTables {
  readonly profile: Buffer | undefined;
  readonly rgb: Promise<Buffer | undefined>;
  ycc?: Promise<Uint8Array | undefined>;
}

const recent: GrayTables[] = [];

/** The grey of an RGB raster under its profile, in borrowed memory. Undefined if only sharp can work it out. */
export async function grayRaster({ data, width, height, profile }: Raster): Promise<Raster | undefined> {
  const grays = await tablesFor(profile).rgb;
  return grays && { data: lookUpGrays(data, width * height, grays), width, height, channels: 1 };
}

/** What `makePictureGray` needs for colours under this profile. Undefined if only sharp can work their grey out. */
export function yccGrayTableFor(profile: Buffer | undefined): Promise<Uint8Array | undefined> {
  const tables = tablesFor(profile);
  tables.ycc ??= tables.rgb.then((rgb) => rgb && toYccTable(rgb));
  return tables.ycc;
}

function tablesFor(profile: Buffer | undefined): GrayTables {
  const known = recent.find((tables) => tables.profile === profile || (profile && tables.profile?.equals(profile)));
  if (known) return known;
  const rgb = makeGrayTable((data) => {
    const image = rasterToSharp({ data, width: 256, height: data.length / 3 / 256, channels: 3, profile });
    return image.toColourspace('b-w').raw().toBuffer();
  });
  if (recent.unshift({ profile, rgb: rgb.catch(() => undefined) }) > MAX_TABLES) recent.pop();
  return recent[0]!;
}
