import { AbstractDecoder, type Decoded, type DecodeRequest } from '../../codec/abstract-decoder.js';
import { checkRasterSize } from '../../codec/limits.js';
import { flatPage } from '../../codec/page.js';
import { areaOf, type Info, pageAt } from '../../image/index.js';
import { usableProfile } from '../../pixels/profile.js';
import type { Raster } from '../../pixels/raster.js';
import { type BmpHeader, readBmpHeader } from './header.js';
import { BAND_BYTES, readRows, usesAlpha } from './rows.js';
import { readRuns } from './run-length.js';

/** About this many bands of stored rows can wait for the garbage collector. */
const UNCOLLECTED_BANDS = 32;

export class BmpDecoder extends AbstractDecoder {
  #header!: BmpHeader;
  #channels: Raster['channels'] = 3;
  #profile: Buffer | undefined;

  protected async readInfo(): Promise<Info> {
    const header = await readBmpHeader(this.reader);
    const { size, palette, bits, density, densityDown, icc } = header;
    const alpha = await usesAlpha(this.reader, header);
    this.#header = header;
    this.#profile = usableProfile(icc, 'rgb');
    const gray = !this.#profile && palette?.every((value, at) => value === palette[at - (at % 3)]);
    this.#channels = gray ? 1 : alpha ? 4 : 3;
    const page = flatPage({
      size,
      orientation: 1,
      colorSpace: gray ? 'gray' : 'rgb',
      alpha,
      bitsPerSample: bits === 16 ? 5 : Math.min(bits, 8),
      compression: header.runLength ? 'RLE' : 'none',
      density,
      densityDown,
      icc,
    });
    return { format: 'bmp', pages: [page] };
  }

  async decode({ page, region, signal }: DecodeRequest): Promise<Decoded> {
    const { levels } = pageAt(await this.info(), page);
    const channels = this.#channels;
    checkRasterSize(region, channels);
    const data = Buffer.alloc(areaOf(region) * channels);
    const pixels = { data, width: region.width, height: region.height, channels, profile: this.#profile };
    await (this.#header.runLength ? readRuns : readRows)(this.reader, this.#header, { region, data, channels, signal });
    return { pixels, level: levels[0], area: region };
  }

  override memoryFor({ region }: DecodeRequest): number {
    // A profile doubles the memory, because the pixels have to be copied to pass a profile to sharp.
    const pixels = areaOf(region) * this.#channels * (this.#profile ? 2 : 1);
    // Whole rows are read, however narrow the region is.
    const { stride } = this.#header;
    return pixels + Math.min(region.height * stride, UNCOLLECTED_BANDS * (BAND_BYTES + stride));
  }

  override get retainedBytes(): number {
    return super.retainedBytes + (this.#header.icc?.length ?? 0);
  }
}
