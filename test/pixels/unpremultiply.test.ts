import { expect, test } from 'vitest';
import { unpremultiply } from '../../src/pixels/unpremultiply.js';

test('every colour under every alpha becomes the nearest value, and premultiplies back to itself', async () => {
  const data = Uint8Array.from({ length: 2 * 256 * 256 }, (_, at) => (at % 2 ? at >> 9 : at >> 1));
  await unpremultiply({ data, width: 256, height: 256, channels: 2 });
  const wrong = [];
  for (let alpha = 1; alpha < 256; alpha++) {
    for (let color = 0; color < 256; color++) {
      const [value, kept] = data.subarray(2 * (256 * alpha + color));
      const isNearest = Math.abs(value - Math.min(255, (255 * color) / alpha)) <= 0.5;
      const comesBack = Math.round((value * alpha) / 255) === Math.min(color, alpha);
      if (!isNearest || !comesBack || kept !== alpha) wrong.push({ color, alpha, value });
    }
  }
  expect(wrong).toEqual([]);
});

test('a view is changed within its own bytes, and a transparent pixel is left alone', async () => {
  const bytes = Uint8Array.of(9, 9, 10, 20, 51, 51, 7, 8, 9, 0, 9, 9);
  await unpremultiply({ data: bytes.subarray(2, 10), width: 2, height: 1, channels: 4 });
  expect([...bytes]).toEqual([9, 9, 50, 100, 255, 51, 7, 8, 9, 0, 9, 9]);
});
