import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { jpegSegment, withSegments } from '../codec/decoding.js';
import { classWith, writeFiles } from '../delegate/scripts.js';
import { tempDir } from '../support/files.js';
import { pixelsOf, psnr, shown } from '../support/pixels.js';

export const eventually = (read) => expect.poll(read, { timeout: 30_000, interval: 25 });

/** A new folder of files, given by name as bytes or promises of them. */
export async function folderOf(files) {
  const folder = tempDir();
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(folder, name), await bytes);
  return folder;
}

export const delegateAt = (path) => ({ 'delegate.enabled': true, 'delegate.pathname': path });
export const delegateWith = (members) => delegateAt(writeFiles({ 'delegates.ts': classWith(members) }));

/** Settings for a delegate whose hooks answer as the request's `answering` headers say, or else as `usual` does. */
export function puppet(usual) {
  const hooks = Object.keys(usual).map((hook) => `${hook}() { return this._answer('${hook}'); }`);
  return delegateWith(`${hooks.join('\n')}
    _answer(hook) {
      const answer = { ...${JSON.stringify(usual)}, ...JSON.parse(this.context.requestHeaders['x-answers'] ?? '{}') }[hook];
      if (answer === 'throw') throw new Error('hunter2');
      return answer === 'hang' ? new Promise(() => {}) : answer;
    }`);
}

export const answering = (answers, headers = {}) => ({ headers: { 'x-answers': JSON.stringify(answers), ...headers } });

/** The sRGB pixels of a reply that must be an image. */
export function pictureIn(reply) {
  expect(reply.status === 200 || reply.text()).toBe(true);
  return shown(reply.body);
}

/** Checks a reply against a sharp pipeline. */
export async function expectPicture(reply, expected, decibels = 30) {
  expect(psnr(await pictureIn(reply), await pixelsOf(expected))).toBeGreaterThanOrEqual(decibels);
}

export const largestDifference = (a, b) =>
  a.data.reduce((most, value, index) => Math.max(most, Math.abs(value - b.data[index])), 0);

/** The pixels that pass `test`: how many there are, and the box around them. */
export function findPixels({ data, width, channels }, test) {
  let [count, left, top, right, bottom] = [0, Infinity, Infinity, 0, 0];
  for (let at = 0; at < data.length / channels; at++) {
    if (!test(...data.subarray(at * channels, at * channels + 3))) continue;
    const [x, y] = [at % width, Math.floor(at / width)];
    [left, top, right, bottom] = [Math.min(left, x), Math.min(top, y), Math.max(right, x + 1), Math.max(bottom, y + 1)];
    count++;
  }
  return { count, left, top, right, bottom };
}

/** A JPEG with another as its EXIF thumbnail. */
export function withThumbnail(jpeg, thumbnail) {
  const exif = Buffer.from(
    '4d4d002a0000000800000000000e000202010004000000010000002c02020004000000010000000000000000',
    'hex',
  );
  exif.writeUInt32BE(thumbnail.length, 36);
  return withSegments(jpeg, jpegSegment(0xe1, 'Exif\0\0', exif, thumbnail));
}

export const JPEG_PYRAMID = { tile: true, pyramid: true, compression: 'jpeg', quality: 85 };
export const usesPyramid = (reply) => reply.headers['server-timing'].includes('working-pyramid');
