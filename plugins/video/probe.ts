// Reads what ffprobe says about a video.
import { CasabaError, type Size } from '../../src/plugin.js';
import { profileForCodes } from '../../src/plugin-unstable.js';
import type { VideoContainer } from './format.js';

export interface Video {
  /** The size as a player shows it: upright, and with square pixels. */
  readonly size: Size;
  /** The pixels of a frame as it is decoded. */
  readonly codedPixels: number;
  readonly isCropped: boolean;
  /** The most earlier frames that the decoder keeps, and how many it decodes before it gives the first. */
  readonly referenceFrames: number;
  readonly delayedFrames: number;
  /** Whether the stream says that none of its frames was recorded as two fields. */
  readonly isProgressive: boolean;
  readonly codec: string;
  /** The length in seconds, or 0 if the file does not say. */
  readonly duration: number;
  /** The memory that ffmpeg takes for one pixel of a decoded frame. */
  readonly bytesPerPixel: number;
  /** How ffmpeg's scaler is to turn the stored values into RGB. */
  readonly matrix: string;
  readonly profile: Buffer | undefined;
  readonly tags: Readonly<Record<string, string>>;
}

interface Report {
  readonly format?: { readonly duration?: string; readonly tags?: Record<string, string> };
  readonly streams?: readonly Stream[];
}

interface Stream extends Partial<Size> {
  readonly codec_name?: string;
  readonly level?: number;
  readonly has_b_frames?: number;
  readonly field_order?: string;
  readonly duration?: string;
  readonly pix_fmt?: string;
  readonly sample_aspect_ratio?: string;
  readonly color_space?: string;
  readonly color_primaries?: string;
  readonly color_transfer?: string;
  readonly side_data_list?: readonly SideData[];
}

type SideData = Readonly<Partial<Record<'rotation' | `crop_${'left' | 'right' | 'top' | 'bottom'}`, number>>>;

/** The first stream of moving pictures. The capital V leaves out cover art. */
export const STREAM = 'V:0';
export const PROBE_ARGUMENTS = ['-select_streams', STREAM, '-show_streams', '-show_format', '-of', 'json'];

/** ffprobe's names for the H.273 codes that need a profile. */
const PRIMARIES: Readonly<Record<string, number>> = { bt2020: 9, smpte431: 11, smpte432: 12 };
const TRANSFERS: Readonly<Record<string, number>> = { linear: 8, smpte2084: 16, 'arib-std-b67': 18 };
/** Players assume BT.709 for a video that names no colour matrix and has more rows than PAL. */
const PAL_ROWS = 576;

/** H.264 and HEVC keep up to 16 reference frames. Up to level 5.2, these hold at most 54 million pixels in all. */
const [MOST_REFERENCES, REFERENCE_PIXELS] = [16, 54e6];
const LEVEL_5_2: Readonly<Record<string, number>> = { h264: 52, hevc: 156 };
/** VP9 and AV1 keep this many frames, and older codecs fewer. */
const OTHER_REFERENCES = 8;

function referenceFramesOf({ codec_name = '', level = 0, width = 1, height = 1 }: Stream): number {
  const bounded = LEVEL_5_2[codec_name];
  if (bounded === undefined) return OTHER_REFERENCES;
  const allowed = level > 0 && level <= bounded ? Math.floor(REFERENCE_PIXELS / (width * height)) : Infinity;
  return Math.min(MOST_REFERENCES, allowed);
}

export function readReport(json: string, container: VideoContainer): Video {
  const { format, streams: [stream] = [] }: Report = JSON.parse(json);
  if (!stream) throw new CasabaError('SOURCE_UNSUPPORTED', 'The source is a sound or data file: it has no picture.');
  const { pix_fmt: layout = '', color_space: space = 'unknown' } = stream;
  // From version 7.1, ffmpeg applies a container's cropping, and ffprobe reports it beside the uncropped size.
  const sideData: SideData = Object.assign({}, ...(stream.side_data_list ?? []));
  const { rotation = 0, crop_left = 0, crop_right = 0, crop_top = 0, crop_bottom = 0 } = sideData;
  const width = (stream.width ?? 0) - crop_left - crop_right;
  const height = (stream.height ?? 0) - crop_top - crop_bottom;
  if (width < 1 || height < 1)
    throw new CasabaError('SOURCE_CORRUPT', 'The video is damaged: it has no picture that can be read.');
  const [across = 0, down = 0] = (stream.sample_aspect_ratio ?? '').split(':').map(Number);
  const shownWidth = across > 0 && down > 0 ? Math.max(1, Math.round((width * across) / down)) : width;
  const onItsSide = Math.abs(Math.round(rotation)) % 180 === 90;
  return {
    size: onItsSide ? { width: height, height: shownWidth } : { width: shownWidth, height },
    codedPixels: stream.width! * stream.height!,
    isCropped: width !== stream.width || height !== stream.height,
    referenceFrames: referenceFramesOf(stream),
    delayedFrames: stream.has_b_frames ?? 0,
    // HEVC stores each field as a frame of its own, and ffprobe gives it no order.
    isProgressive: stream.field_order === 'progressive' || stream.codec_name === 'hevc',
    codec: stream.codec_name ?? 'unknown',
    // A bare MPEG stream has no times, so ffprobe guesses from a bit rate that is often far out.
    duration: container === 'mpegvideo' ? 0 : Number(stream.duration) || Number(format?.duration) || 0,
    // A layout of more than 8 bits has its byte order at the end of its name, as in yuv422p10le.
    bytesPerPixel: (layout.includes('420') ? 1.5 : layout.includes('422') ? 2 : 4) * (/[lb]e$/.test(layout) ? 2 : 1),
    matrix: space === 'unknown' && height > PAL_ROWS && !layout.startsWith('yuvj') ? 'bt709' : 'auto',
    profile: profileForCodes(PRIMARIES[stream.color_primaries ?? ''] ?? 0, TRANSFERS[stream.color_transfer ?? ''] ?? 0),
    tags: format?.tags ?? {},
  };
}
