import pLimit, { type LimitFunction } from 'p-limit';
import {
  CasabaError,
  type CodecContext,
  type DecodeRequest,
  type DecoderFactory,
  flatPage,
  type Info,
  type Level,
  type Metadata,
  type Raster,
} from '../../src/plugin.js';
import {
  areaOf,
  describeSize,
  parseMetadata,
  RasterCache,
  rasterCacheBytes,
  WholePictureDecoder,
} from '../../src/plugin-unstable.js';
import { containerOf, VIDEO, type VideoContainer } from './format.js';
import type { VideoKeys } from './keys.js';
import { PROBE_ARGUMENTS, readReport, STREAM, type Video } from './probe.js';
import type { VideoConfig } from './programs.js';
import { run } from './run.js';

interface Shared {
  readonly config: VideoConfig;
  readonly rasters: RasterCache;
  /** Reading a source's info does not go through the scheduler, and each ffprobe is a large process. */
  readonly oneProbeAtATime: LimitFunction;
}

const MB = 1024 * 1024;
/** The largest frame: a square of 8,192 pixels, which is about twice an 8K frame. */
const MAX_FRAME_PIXELS = 8192 ** 2;
const LIMIT_ARGUMENTS = ['-max_pixels', String(MAX_FRAME_PIXELS)];
const MAX_REPORT_BYTES = 4 * MB;
/** The memory that an ffmpeg process takes before it decodes a frame. */
const PROCESS_BYTES = 64 * MB;
/** Beside the frames that it refers to, ffmpeg holds the one being decoded and those in its filters. */
const WORKING_FRAMES = { progressive: 2, interlaced: 5 };
/** The extra frames that ffmpeg's decoder and filters hold while they decode up to a time after the start. */
const SEEKING_FRAMES = 5;
/** A frame is held as RGB three times: in ffmpeg's scaler, in ffmpeg's output, and in this process. */
const RGB_COPIES = 3;
/**
 * Decoding starts this many seconds early in containers where a seek can land too late. A seek in MPEG does not look
 * for a key frame, and the other containers round the time to a whole frame.
 */
const LEAD_SECONDS: Partial<Record<VideoContainer, number>> = {
  mpeg: 10,
  mpegts: 10,
  mpegvideo: Infinity,
  avi: 1,
  dv: 1,
  mxf: 1,
  ogg: 1,
};
/** The last frame is shown for this long after its own time, since sound often runs a little past the pictures. */
const LAST_FRAME_SECONDS = 1;

export function createFactory({ config }: CodecContext<VideoKeys>): DecoderFactory {
  const shared = { config, rasters: new RasterCache(rasterCacheBytes(config)), oneProbeAtATime: pLimit(1) };
  return { create: (reader) => new VideoDecoder(reader, shared) };
}

class VideoDecoder extends WholePictureDecoder<Shared> {
  protected override readonly reduces = true;
  #container!: VideoContainer;
  #video!: Video;

  protected async readInfo(): Promise<Info> {
    const { reader } = this;
    const container = containerOf(await reader.read(0, 1024));
    if (!container) throw new CasabaError('SOURCE_UNSUPPORTED', 'The source is not a video that can be read.');
    const probe = { reader, container, before: LIMIT_ARGUMENTS, after: PROBE_ARGUMENTS };
    const report = await this.shared.oneProbeAtATime(() =>
      run({ program: 'ffprobe', ...probe, maxOutputBytes: MAX_REPORT_BYTES }, this.shared.config),
    );
    this.#container = container;
    this.#video = readReport(report.toString(), container);
    const { size, codec, duration, profile } = this.#video;
    if (areaOf(size) > MAX_FRAME_PIXELS) {
      throw new CasabaError('SOURCE_TOO_LARGE', `The video is ${describeSize(size)}; the limit is 67 megapixels.`);
    }
    const fields = { orientation: 1, colorSpace: 'rgb', alpha: false, bitsPerSample: 8 } as const;
    const page = flatPage({ ...fields, size, compression: codec, icc: profile });
    return { format: VIDEO.key, pages: [page], duration, revision: Number(this.#video.isCropped) };
  }

  protected async decodeWhole({ time = 0, signal }: DecodeRequest, { size }: Level): Promise<Raster> {
    const { matrix, profile, duration, isProgressive } = this.#video;
    const seek = Math.max(0, time - (LEAD_SECONDS[this.#container] ?? 0));
    const filters = [
      // An interlaced frame is rebuilt from its first field alone.
      ...(isProgressive ? [] : ['yadif=deint=interlaced']),
      // A seek alone would give the next frame to start. These filters give the one that is on the screen at that time.
      ...(time > 0 ? showingAt(time) : []),
      `scale=${size.width}:${size.height}:in_color_matrix=${matrix}:flags=bicubic+accurate_rnd+full_chroma_int`,
    ];
    const before = ['-nostdin', '-filter_threads', '1', ...LIMIT_ARGUMENTS];
    // Frames keep their times from the start of the video, wherever decoding starts.
    if (seek > 0) before.push('-copyts', '-start_at_zero', '-noaccurate_seek', '-ss', seek.toFixed(6));
    const after = ['-map', `0:${STREAM}`, '-vf', filters.join(), '-frames:v', '1', '-threads', '1'];
    after.push('-f', 'rawvideo', '-pix_fmt', 'rgb24', 'pipe:1');
    const maxOutputBytes = 3 * areaOf(size);
    const job = { reader: this.reader, container: this.#container, before, after, maxOutputBytes, signal };
    const data = await run({ program: 'ffmpeg', ...job }, this.shared.config);
    if (data.length === 0 && time > 0 && duration === 0) {
      throw new CasabaError('BAD_REQUEST', `The value of time, ${time} s, is past the video's end.`);
    }
    if (data.length !== maxOutputBytes) {
      throw new CasabaError(
        'SOURCE_CORRUPT',
        `The video has no picture at ${time} seconds: it is damaged or truncated.`,
      );
    }
    return { data, ...size, channels: 3, profile };
  }

  override async readMetadata(): Promise<Metadata> {
    return parseMetadata({ native: this.#video.tags });
  }

  override memoryFor(request: DecodeRequest): number {
    const { size, codedPixels, bytesPerPixel, referenceFrames, delayedFrames, isProgressive } = this.#video;
    const earlier = request.time ? referenceFrames + SEEKING_FRAMES : delayedFrames;
    const frames = earlier + WORKING_FRAMES[isProgressive ? 'progressive' : 'interlaced'];
    const output = areaOf(this.levelFor(request, size).size);
    return PROCESS_BYTES + frames * codedPixels * bytesPerPixel + RGB_COPIES * 3 * output;
  }
}

function showingAt(seconds: number): string[] {
  // Without a fine time base, the time would be rounded to the nearest frame, which may be the next one.
  return [
    'settb=AVTB',
    `tpad=stop_mode=clone:stop_duration=${LAST_FRAME_SECONDS}`,
    `fps=1000:start_time=${seconds.toFixed(6)}`,
  ];
}
