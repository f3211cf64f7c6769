import { existsSync } from 'node:fs';
import { mkdir, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { userCachePath } from '../../cache/disk.js';
import { drawJulia } from './julia.js';

const SIZE = { width: 8192, height: 5120 };

/** Gives the folder that holds demo.tif, and draws that image on first use. */
export async function demoFolder(): Promise<string> {
  const folder = userCachePath('demo');
  const path = join(folder, 'demo.tif');
  if (existsSync(path)) return folder;
  console.log(`Drawing the demo image, once, into ${path}`);
  const { default: sharp } = await import('sharp');
  const partial = join(folder, `.${process.pid}.partial`);
  await mkdir(folder, { recursive: true });
  await sharp(drawJulia(SIZE), { raw: { ...SIZE, channels: 3 } })
    .tiff({ tile: true, pyramid: true, tileWidth: 256, tileHeight: 256, compression: 'jpeg', quality: 89 })
    .toFile(partial);
  await rename(partial, path);
  return folder;
}
