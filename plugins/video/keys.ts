import { key } from '../../src/plugin.js';

export const keys = {
  'decoder.FFmpegDecoder.path_to_binaries': key.path(
    undefined,
    'The folder that holds ffmpeg and ffprobe, if they are not on the PATH.',
    { aliases: ['FfmpegProcessor.path_to_binaries'] },
  ),
  'decoder.FFmpegDecoder.timeout': key.number(
    30,
    'Seconds allowed for taking one still from a video. 0 means no limit.',
    {
      max: 86_400,
    },
  ),
};

export type VideoKeys = typeof keys;
